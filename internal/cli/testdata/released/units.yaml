link: 1Gbit/s
time_unit: ms
sources:
  - &voice
    name: voice
    count: 10
    on_off: {mean_on: 250ms, mean_off: 750, peak_rate: 64kbit/s}
    service: 200B
  - <<: *voice
    name: video
    service:
      lognormal: {median: 1000B, sigma: 1}
  - name: pasted
    mmpp:
      generator: [-1 1; 3 -3]
      rates: [4000/s, 8]
  - name: beside
    map: {d0: d0.csv, d1: {file: d1.txt}}
service:
  discrete: {values: [500B, 1.5kB], weights: [75%, 25%]}
