# Two classes of 100 on-off sources: 10,201 phases at a load of 0.69.
#
#   qtail solve examples/models/two-classes.yaml --at 40,100,600
sources:
  - name: data
    count: 100
    on_off: {mean_on: 1454.5333333333335, mean_off: 14545.433333333334, peak_rate: 0.04125}
  - name: voice
    count: 100
    on_off: {mean_on: 1166.6666666666667, mean_off: 2166.666666666667, peak_rate: 0.009}
service:
  erlang: {order: 16, mean: 1}
