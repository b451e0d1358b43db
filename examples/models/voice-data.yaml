# Calls and file transfers on a 2 Mbit/s link, each class with its own packets.
#
#   qtail solve examples/models/voice-data.yaml --class voice --at 20ms,100ms
#   qtail admit examples/models/voice-data.yaml --class voice --at 100ms --target 0.1%
#   qtail admit examples/models/voice-data.yaml --class voice --against data --at 100ms --target 0.1%
link: 2Mbit/s
sources:
  - name: voice
    count: 20
    on_off: {mean_on: 350ms, mean_off: 650ms, peak_rate: 50/s}
    service:
      deterministic: {value: 200B}
  - name: data
    count: 5
    on_off: {mean_on: 100ms, mean_off: 900ms, peak_rate: 500kbit/s}
    service:
      exponential: {mean: 1000B}
