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
