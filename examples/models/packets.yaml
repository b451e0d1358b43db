# Bursty hosts on a 10 Gbit/s link, sending the "simple IMIX" of packet sizes.
#
#   qtail solve examples/models/packets.yaml --at 100us,1ms --quantile 99.9%
#   qtail admit examples/models/packets.yaml --at 1ms --target 1e-6
#   qtail size examples/models/packets.yaml --target 1e-6
#   qtail size examples/models/packets.yaml --target 1e-6 --at 500us
link: 10Gbit/s
sources:
  - name: hosts
    count: 40
    on_off: {mean_on: 1ms, mean_off: 9ms, peak_rate: 1Gbit/s}
service:
  discrete:
    values: [40B, 576B, 1500B]
    weights: [7, 4, 1]
