# Many light sources beside a few heavy ones. The asymptote sees only the heavy ones,
# and admits far too many.
#
#   qtail admit examples/models/fluid-mixed.yaml --class app --at 200 --target 1e-6 --criterion loss
capacity: 1000.5
sources:
  - name: bulk
    count: 5
    fluid_on_off: {peak_rate: 100, mean_off: 20, on_period: {pareto: {shape: 1.9, min: 0.05}}}
  - name: app
    count: 75
    fluid_on_off: {peak_rate: 50, mean_off: 4, on_period: {exponential: {mean: 1}}}
