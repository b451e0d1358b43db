version: 1
sources:
  - {name: poisson, poisson: {rate: 0.5}, service: {exponential: {mean: 2}}}
  - {name: on_off, count: 3, on_off: {mean_on: 1, mean_off: 3, peak_rate: 8}, service: {erlang: {order: 4, mean: 3}}}
  - {name: mmpp, mmpp: {generator: [[-1, 1], [3, -3]], rates: [4, 8]}, service: {gamma: {shape: 0.5, mean: 4}}}
  - {name: erlang, count: 0, erlang: {order: 2, rate: 7}, service: {deterministic: {value: 5}}}
  - name: map
    map: {d0: [[-2, 0], [0, -6]], d1: [[0, 2], [6, 0]]}
    service: {discrete: {values: [1, 5], weights: [3, 1]}}
  - {name: bmap, bmap: {d: [[[-3]], [[1]], [[2]]]}, service: {uniform: {min: 1, max: 3}}}
  - {poisson: {rate: 1}, service: {hyperexponential: {weights: [1, 1], means: [1, 3]}}}
  - {poisson: {rate: 1}, service: {phase_type: {initial: [1, 0], generator: [[-1, 1], [0, -2]]}}}
  - {poisson: {rate: 1}, service: {pareto: {shape: 3, min: 2}}}
  - {poisson: {rate: 1}, service: {lomax: {shape: 3, scale: 2}}}
  - {poisson: {rate: 1}, service: {weibull: {shape: 0.5, scale: 3}}}
  - {poisson: {rate: 1}}
service:
  lognormal: {mu: 1, sigma: 2}
