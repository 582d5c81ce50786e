# The default run: a week of rotating max flows across Berlin-Adlershof.
# Its corridor was chosen from about 150 tried, so that rotation has room to work.
# docs/rotation.md goes through it step by step, and docs/settings.md lists every key.
# Paths are relative to this file.

scenario:
  builtin: berlin           # or `net: city.net.xml`, or `sumocfg: city.sumocfg`

corridors:
  - name: adlershof
    sources: ["1560223382"]  # junction ids; `flowrota init` proposes some for your own map
    sinks: ["1560224193"]
    waves: {every: 15s}     # as many new cars as the max flow has paths

policy:
  planner: mcmc             # or balanced, which also learns from each day's log
  days: 7
  k: auto                   # or the most roads that two days may share
  lambda: 0.99              # nearer to 1 allows longer reserve paths

schedule:
  mode: continuous          # one simulation, in which the flow changes every day
  day: 15 min

seed: 1
