# Prometheus alert rules, for a scrape job that is named flowrota.
groups:
  - name: flowrota
    rules:
      - alert: FlowrotaDown
        expr: up{job="flowrota"} == 0 or flowrota_healthy == 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "flowrota is down or hangs. The end of controller.log says why."}
      - alert: FlowrotaSwitchOverdue
        expr: time() - flowrota_next_switch_timestamp_seconds > 900
        labels: {severity: critical}
        annotations: {summary: "The day should have changed over 15 minutes ago. Is the run paused?"}
      - alert: FlowrotaPlanFailed
        expr: flowrota_last_plan_failed == 1
        labels: {severity: warning}
        annotations: {summary: "The latest plan failed, so an older one is driven. See planner-failure.txt."}
      - alert: FlowrotaSteersNobody
        expr: flowrota_steers_nobody == 1
        labels: {severity: critical}
        annotations: {summary: "Vehicles depart, and none is steered. `flowrota ctl DIR status` names the day."}

      - alert: FlowrotaDiskFills
        expr: >-
          flowrota_disk_full_in_seconds < 7 * 86400 or flowrota_disk_free_bytes < 2e8
          or predict_linear(flowrota_disk_free_bytes[1d], 3 * 86400) < 0
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "The disk will be full within days. Free some space, or set log.max_size."}

      - alert: FlowrotaLagsTheClock
        expr: flowrota_lag_seconds > 600
        for: 30m
        labels: {severity: warning}
        annotations: {summary: "The simulation is over ten minutes behind the clock."}
      - alert: FlowrotaFolderTooLarge
        expr: flowrota_folder_bytes > flowrota_folder_limit_bytes
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "The run folder has passed log.max_size, with no day left to forget."}
