# The station that model.py drives.
stations:
  - name: grid
    common_address: 1
    points: points.csv
    start_quality: invalid   # until the model has run
    on_broker_loss: not_topical
links:
  - {name: scada, protocol: iec104, listen: "127.0.0.1:2404"}
