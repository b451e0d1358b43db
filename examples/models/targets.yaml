# Video calls ahead of file transfers on a 10 Mbit/s link, each held to its own promise.
#
#   qtail admit examples/models/targets.yaml --class video
#   qtail size examples/models/targets.yaml
#   qtail admit examples/models/targets.yaml --class video --against data --out region.png
link: 10Mbit/s
sources:
  - name: video
    count: 6
    priority: 1
    target: {at: 20ms, probability: 0.1%}
    on_off: {mean_on: 400ms, mean_off: 600ms, peak_rate: 1Mbit/s}
  - name: data
    count: 8
    priority: 2
    target: {at: 1s, probability: 0.1%}
    on_off: {mean_on: 100ms, mean_off: 900ms, peak_rate: 4Mbit/s}
service:
  exponential: {mean: 1000B}
