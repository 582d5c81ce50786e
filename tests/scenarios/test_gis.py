"""Residents from GeoPackage, Shapefile, GeoTIFF and zip files."""

import sys
import zipfile
from functools import partial

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely

from controller.config.loading import load_settings
from controller.config.run_config import resolve
from controller.experiments.tasks import pack
from scenarios.support import limits
from scenarios.support.confined import read_confined
from scenarios.support.errors import InputError
from tests.driving import cross_town, write_scenario
from tests.scenarios.residents import HOMES, SQUARE, in_crs, middle, read, warned

FAR_OFF = np.array([[90_000.0, 0]])


def write_layer(network, path, columns, layer=None, crs="EPSG:3035"):
    """Three houses with courtyards in the town, and one far off."""
    shapes = [
        shapely.Polygon(in_crs(network, crs, xy + 2 * SQUARE), [in_crs(network, crs, xy + SQUARE)])
        for xy in np.vstack([HOMES, FAR_OFF])
    ]
    values = [np.array(each) for each in columns.values()]
    pyogrio.raw.write(
        path, shapely.to_wkb(shapes), values, list(columns), layer=layer, crs=crs, geometry_type="Polygon"
    )


def write_image(network, path, crs, size, bands, names=()):
    """An image of 200 by 200 pixels, of which the four around the town's middle hold each band's value."""
    import rasterio

    east, north = in_crs(network, crs, np.array([[150.0, 150]]))[0]
    pixels = np.full((len(bands), 200, 200), -200, np.float32)
    pixels[:, 99:101, 99:101] = np.reshape(bands, (-1, 1, 1))
    pixels[:, 0, 0] = 5000
    place = rasterio.Affine(size, 0, east - 100 * size, 0, -size, north + 100 * size)
    shape = {"count": len(bands), "width": 200, "height": 200, "dtype": "float32"}
    # As well-known text, since SUMO may have pointed this process to PROJ data that GDAL cannot use.
    wkt = pyproj.CRS(crs).to_wkt("WKT1_GDAL")
    with rasterio.open(path, "w", driver="GTiff", crs=wkt, transform=place, nodata=-200, **shape) as image:
        image.write(pixels)
        for band, name in enumerate(names, start=1):
            image.set_band_description(band, name)


def zip_up(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)


def test_a_geopackage_is_read_near_the_map_from_the_layer_with_a_population(network, tmp_path):
    name = "odd!name;1.zip.gpkg"
    write_layer(network, tmp_path / "a.gpkg", {"code": [1, 2, 3, 4]}, "borders")
    write_layer(network, tmp_path / "a.gpkg", {"aantal_inwoners": [30, -99997, 5, 900]}, "squares")
    (tmp_path / "a.gpkg").rename(tmp_path / name)
    residents = read(network, tmp_path, name, None)
    assert [each.residents for each in residents.buildings] == [30, 0, 5] and not warned(residents)
    assert [each.shape.area for each in residents.buildings] == pytest.approx([300] * 3, rel=0.001)
    assert "3 features near the map, as polygons in EPSG:3035, of the layer squares" in residents.reading.line


def test_of_two_layers_with_a_population_one_must_be_named(network, tmp_path):
    for layer, people in (("old", 1), ("new", 2)):
        write_layer(network, tmp_path / "a.gpkg", {"pop": [people] * 4}, layer)
    with pytest.raises(InputError, match=r"old, new.*people_column: old/"):
        read(network, tmp_path, "a.gpkg", None)
    assert read(network, tmp_path, "a.gpkg", None, column="new/pop").people.sum() == 6


def test_a_zipped_shapefile_without_its_prj_needs_its_coordinate_system(network, tmp_path):
    write_layer(network, tmp_path / "a.shp", {"TOT_P_2018": [1.125, np.nan, 5, 900]})
    files = {
        f"../Grid/A.{suffix.upper()}": (tmp_path / f"a.{suffix}").read_bytes()
        for suffix in ("shp", "shx", "dbf")
    }
    zip_up(tmp_path / "grid.zip", {**files, "__MACOSX/._A.SHP": "", "read me.pdf": ""})
    with pytest.raises(InputError, match=r"names no coordinate system.*people_crs"):
        read(network, tmp_path, "grid.zip", None)
    residents = read(network, tmp_path, "grid.zip", None, crs="EPSG:3035")
    assert residents.people.tolist() == [1.125, 5] and "1 of 3 features has no population" in warned(
        residents
    )


def test_a_shapefile_travels_with_its_sidecars(town, network, tmp_path):
    here = tmp_path / "here"
    here.mkdir()
    write_layer(network, here / "a.shp", {"pop": [3, 4, 5, 6]}, crs="EPSG:31468")
    config = resolve(load_settings(write_scenario(here, town, cross_town()), {"people": str(here / "a.shp")}))
    assert {".shp", ".shx", ".dbf", ".prj"} <= {file.suffix for file in config.input_files}
    bundle = pack(config, {})
    (here / "a.dbf").unlink()
    assert resolve(bundle.unpack(config.settings, tmp_path / "there")).atmosphere.residents.people.sum() == 12
    with pytest.raises(InputError, match=r"its \.dbf must lie beside"):
        read(network, here, "a.shp", None)


@pytest.mark.parametrize(
    ("name", "crs", "size", "bands", "names", "people"),
    [
        ("GHS_POP_E2020_GLOBE_R2023A_54009_100.tif", "ESRI:54009", 100, [25], (), 100),
        ("deu_pd_2020.tif", "EPSG:4326", 1 / 1200, [1000], (), 4 * 92.73 * 56.68 / 1000),
        ("census.tiff", "EPSG:3035", 200, [11, 25], ("M", "T"), 100),
    ],
)
def test_a_geotiff_is_read_near_the_map(network, tmp_path, name, crs, size, bands, names, people):
    write_image(network, tmp_path / name, crs, size, bands, names)
    residents = read(network, tmp_path, name, None)
    assert residents.people.sum() == pytest.approx(people, rel=0.003) and not warned(residents)
    assert middle(residents) == pytest.approx([150, 150], abs=1) and "4 pixels near" in residents.reading.line


def test_an_image_of_unknown_origin_needs_its_unit(network, tmp_path):
    write_image(network, tmp_path / "a.tif", "EPSG:3035", 200, [25])
    with pytest.raises(InputError, match=r"count or a density.*people_unit"):
        read(network, tmp_path, "a.tif", None)
    for unit, people in (("count", 100), ("per_ha", 400)):
        assert read(network, tmp_path, "a.tif", None, unit=unit).people.sum() == pytest.approx(
            people, rel=0.003
        )


def test_a_file_that_only_points_to_another_is_not_opened(network, tmp_path):
    write_image(network, tmp_path / "real.tif", "EPSG:3035", 100, [25])
    pointer = f"<VRTDataset><SourceFilename>{tmp_path / 'real.tif'}</SourceFilename></VRTDataset>"
    for name in ("a.tif", "a.gpkg", "a.shp", "a.vrt"):
        with pytest.raises(InputError, match=r"that its name says|cannot be read as it is"):
            read(network, tmp_path, name, pointer)
    zip_up(tmp_path / "a.zip", {"a.csv": "x,y,pop\n1,2,3"})
    with pytest.raises(InputError, match="no such file"):
        read(network, tmp_path, f"/vsizip/{tmp_path}/a.zip/a.csv", None)


def test_a_truncated_file_is_named(network, tmp_path):
    write_layer(network, tmp_path / "a.gpkg", {"pop": [1] * 4})
    with pytest.raises(InputError, match=r"b\.gpkg: cannot be read.*whole"):
        read(network, tmp_path, "b.gpkg", (tmp_path / "a.gpkg").read_bytes()[:3000])


def test_without_the_extra_the_message_says_how_to_get_it(network, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match=r"flowrota\[geo\]"):
        read(network, tmp_path, "a.tif", b"II*\0")


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"100m.csv": "", "1km.csv": ""}, "several files of data: 100m.csv, 1km.csv"),
        ({"a.pdf": ""}, "holds no file that ends in"),
        ({"a.csv": "0" * 20_000_000}, "unpacks to more than the limit"),
        ({"in/a.csv": "x,y,pop\n1,2,many"}, r"a\.zip: a\.csv: line 2: its pop"),
    ],
)
def test_a_bad_zip_file_is_explained(network, tmp_path, files, cause):
    zip_up(tmp_path / "a.zip", files)
    with pytest.raises(InputError, match=cause):
        read(network, tmp_path, "a.zip", None)


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces both limits.")
@pytest.mark.parametrize("greedy", [partial(bytearray, 2 * limits.READER_BYTES), partial(sum, range(10**15))])
def test_a_reader_is_stopped_at_its_limits(tmp_path, monkeypatch, greedy):
    monkeypatch.setattr(limits, "READER_SECONDS", 1)
    with pytest.raises(InputError, match="takes more to read than the limit"):
        read_confined(tmp_path / "a.tif", 1000, greedy)
