# The classes of three-classes.yaml with 100 sources each and every rate times 0.4,
# which keeps the load: 1,030,301 phases.
#
#   qtail solve examples/models/million-phases.yaml --at 40,100,600
sources:
  - name: data
    count: 100
    on_off: {mean_on: 2181.8, mean_off: 21818.15, peak_rate: 0.0275}
  - name: voice
    count: 100
    on_off: {mean_on: 1750, mean_off: 3250, peak_rate: 0.006}
  - name: video
    count: 100
    mmpp:
      generator: [[-0.0003, 0.0003], [0.000075, -0.000075]]
      rates: [0.0048, 0.0012]
service:
  erlang: {order: 16, mean: 1}
