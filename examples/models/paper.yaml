# The example of Section II of Choudhury, Lucantoni and Whitt, "Squeezing the Most
# Out of ATM" (1996). The unit of time is the time to send one cell.
#
#   qtail solve examples/models/paper.yaml --at 600
#   qtail admit examples/models/paper.yaml --at 600 --target 1e-9
sources:
  - name: data
    count: 24
    on_off: {mean_on: 436.36, mean_off: 4363.63, peak_rate: 0.1375}
service:
  erlang: {order: 16, mean: 1}
