link: 10Gbit/s
sources:
  - name: hosts
    count: 40
    on_off: {mean_on: 1ms, mean_off: 9ms, peak_rate: 1Gbit/s}
service:
  discrete:
    values: [40B, 576B, 1500B]
    weights: [7, 4, 1]
