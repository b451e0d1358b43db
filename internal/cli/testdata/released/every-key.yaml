version: 1
sources:
  - {name: poisson, poisson: {rate: 0.01}, service: {exponential: {mean: 2}}}
  - {name: on_off, count: 2, on_off: {mean_on: 1, mean_off: 3, peak_rate: 0.05}, service: {erlang: {order: 4, mean: 3}}}
  - {name: mmpp, mmpp: {generator: [[-1, 1], [3, -3]], rates: [0.01, 0.03]}, service: {gamma: {shape: 0.5, mean: 4}}}
  - {name: erlang, erlang: {order: 2, rate: 0.01}, service: {deterministic: {value: 5}}}
  - {name: map, map: {d0: [[-0.02, 0], [0, -0.06]], d1: [[0, 0.02], [0.06, 0]]}, service: {discrete: {values: [1, 5], weights: [3, 1]}}}
  - {name: bmap, bmap: {d: [[[-0.015]], [[0.005]], [[0.01]]]}, service: {uniform: {min: 1, max: 3}}}
  - {poisson: {rate: 0.01}, service: {hyperexponential: {weights: [1, 1], means: [1, 3]}}}
  - {poisson: {rate: 0.01}, service: {phase_type: {initial: [1, 0], generator: [[-1, 1], [0, -2]]}}}
  - {poisson: {rate: 0.01}, service: {pareto: {shape: 3, min: 2}}}
  - {poisson: {rate: 0.01}, service: {lomax: {shape: 3, scale: 2}}}
  - {poisson: {rate: 0.01}, service: {weibull: {shape: 0.5, scale: 3}}}
  - {poisson: {rate: 0.01}}
service:
  lognormal: {mu: 0, sigma: 1}
