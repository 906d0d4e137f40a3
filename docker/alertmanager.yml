route:
  receiver: nobody
  group_by: [alertname, session, alarm_id]
  group_wait: 1s
  group_interval: 1m

receivers:
  - name: nobody  # add email_configs, slack_configs or another integration here
