# Three classes of 40 two-state sources: 68,921 phases at a load of 0.652.
#
#   qtail solve examples/models/three-classes.yaml --at 40,100,600
sources:
  - name: data
    count: 40
    on_off: {mean_on: 872.72, mean_off: 8727.26, peak_rate: 0.06875}
  - name: voice
    count: 40
    on_off: {mean_on: 700, mean_off: 1300, peak_rate: 0.015}
  - name: video
    count: 40
    mmpp:
      generator: [[-0.00075, 0.00075], [0.0001875, -0.0001875]]
      rates: [0.012, 0.003]
service:
  erlang: {order: 16, mean: 1}
