# A switch port of 100 Mbit/s with video at three levels, calls and file transfers:
# 5,940 phases, solved exactly.
#
#   qtail solve examples/models/switch-port.yaml --class voice --at 5ms,20ms
link: 100Mbit/s
sources:
  - name: video
    count: 8
    mmpp:
      generator: [[-2/s, 2/s, 0], [3/s, -4/s, 1/s], [0, 4/s, -4/s]]
      rates: [2Mbit/s, 5Mbit/s, 12Mbit/s]
    service:
      deterministic: {value: 1316B}
  - name: voice
    count: 21
    on_off: {mean_on: 350ms, mean_off: 650ms, peak_rate: 50/s}
    service:
      deterministic: {value: 200B}
  - name: data
    count: 5
    on_off: {mean_on: 50ms, mean_off: 450ms, peak_rate: 20Mbit/s}
    service:
      discrete: {values: [40B, 576B, 1500B], weights: [7, 4, 1]}
