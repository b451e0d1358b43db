sources:
  - name: data
    count: 24
    on_off: {mean_on: 436.36, mean_off: 4363.63, peak_rate: 0.1375}
service:
  erlang: {order: 16, mean: 1}
