# Calls ahead of file transfers on a 2 Mbit/s link, each with its own target.
#
#   qtail solve examples/models/voice-first.yaml --at 20ms,200ms
#   qtail admit examples/models/voice-first.yaml --class voice
link: 2Mbit/s
sources:
  - name: voice
    count: 20
    priority: 1
    target: {at: 50ms, probability: 0.01%}
    on_off: {mean_on: 350ms, mean_off: 650ms, peak_rate: 50/s}
    service:
      deterministic: {value: 200B}
  - name: data
    count: 5
    priority: 2
    target: {at: 200ms, probability: 0.1%}
    on_off: {mean_on: 100ms, mean_off: 900ms, peak_rate: 500kbit/s}
    service:
      exponential: {mean: 1000B}
