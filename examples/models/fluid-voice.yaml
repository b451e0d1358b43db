# Voice calls as fluid on-off sources with exponential talk spurts: the model of
# Anick, Mitra and Sondhi, which qtail solves exactly.
#
#   qtail solve examples/models/fluid-voice.yaml --at 0,10ms,100ms
#   qtail admit examples/models/fluid-voice.yaml --at 20ms --target 1e-6
capacity: 4Mbit/s
sources:
  - name: calls
    count: 130
    fluid_on_off:
      peak_rate: 64kbit/s
      mean_off: 650ms
      on_period:
        exponential: {mean: 352ms}
