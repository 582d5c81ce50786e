"""The tests' town with all that the second release can tell of one: homes, a school and taxis."""

HOMES = {"north": (130, 215, 40), "middle": (130, 115, 120), "east": (215, 130, 80), "south": (30, 15, 10)}
SCHOOL = '<additional><poi id="School" x="100" y="200"/></additional>'
RIDES = [("A0B0", "D2D3"), ("D3C3", "B0A0"), ("A3A2", "D0D1"), ("B3B2", "C0D0"), ("A0A1", "C3D3")]


def write_homes_and_school(folder):
    """Returns the settings that name them."""
    buildings = "".join(
        f'<poly id="{name}" type="building" shape="{x},{y} {x + 30},{y} {x + 30},{y + 12} {x},{y + 12}">'
        f'<param key="population" value="{people}"/></poly>'
        for name, (x, y, people) in HOMES.items()
    )
    (folder / "homes.xml").write_text(f"<additional>{buildings}</additional>")
    (folder / "sites.xml").write_text(SCHOOL)
    return {"people": "homes.xml", "sites": "sites.xml"}


def taxis():
    """Two of them, on the road from the start."""
    fleet = "".join(
        f'<vehicle id="cab{number}" type="cab" depart="0" line="taxi"><route edges="{edge}"/></vehicle>'
        for number, edge in enumerate(["B0A0", "C3B3"])
    )
    return f'<vType id="cab" vClass="taxi"><param key="has.taxi.device" value="true"/></vType>{fleet}'


def riders(count, every_s):
    persons = []
    for number in range(count):
        origin, destination = RIDES[number % len(RIDES)]
        ride = f'<ride from="{origin}" to="{destination}" lines="taxi"/>'
        persons.append(f'<person id="rider{number}" depart="{number * every_s}">{ride}</person>')
    return "".join(persons)
