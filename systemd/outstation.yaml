# Goes to /etc/outstation/outstation.yaml. After a change: systemctl reload outstation
state_dir: /var/lib/outstation

# Without `mqtt`, the daemon uses the broker on 127.0.0.1:1883, or else starts its own there.
# Keep the password in /etc/outstation/secrets.env, as MQTT_PASSWORD=...
# mqtt:
#   url: mqtts://broker.example:8883
#   username: outstation
#   password: ${MQTT_PASSWORD}

stations:
  - name: bay1
    common_address: 1
    # Or a signal list beside this file: points: bay1.csv
    points:
      - {name: breaker, ioa: 100, type: DP, initial: "on"}
      - {name: current, ioa: 200, type: ME_NC, unit: A, deadband: 1}
      - {name: breaker_cmd, ioa: 5000, type: DC, feedback: breaker}

links:
  - name: scada
    protocol: iec104
    listen: 0.0.0.0:2404
    # allow: [192.0.2.0/24]
