# Fluid sources with Pareto on periods, whose overflow probability falls as a power
# of the buffer size.
#
#   qtail heavy examples/models/fluid.yaml --at 100MB,1GB
#   qtail admit examples/models/fluid.yaml --at 100MB --target 1e-6
capacity: 1Gbit/s
sources:
  - name: transfers
    count: 10
    fluid_on_off:
      peak_rate: 350Mbit/s
      mean_off: 1s
      on_period:
        pareto: {shape: 1.5, min: 20ms}
