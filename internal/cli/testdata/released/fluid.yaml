capacity: 1Gbit/s
sources:
  - name: transfers
    count: 10
    fluid_on_off:
      peak_rate: 350Mbit/s
      mean_off: 1s
      on_period:
        pareto: {shape: 1.5, min: 20ms}
