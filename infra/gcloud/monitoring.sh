# shellcheck shell=bash
# The steps of deploy.sh that make the metrics, the alerts and the dashboard, and choose which logs are stored.

make_metric() {
  local verb=create file=$work_dir/$1.metric.json
  if is_present "metric/$1"; then verb=update; fi
  printf '%s\n' "$entry" >"$file"
  run gcloud logging metrics "$verb" "$1" "--config-from-file=$file"
}

make_alert() {
  local live policy
  live=$(find_named "$(field displayName)" gcloud alpha monitoring policies list)
  policy=$(jq -c --arg channels "$channels" --argjson live "${live:-null}" '{
    displayName,
    combiner: "OR",
    notificationChannels: (if $channels == "" then $live.notificationChannels // [] else $channels / "," end),
    conditions: [{displayName, conditionPrometheusQueryLanguage: {
      query, duration: "\(.durationSeconds)s", evaluationInterval: "60s", disableMetricValidation: true
    }}],
    documentation: {content: .documentation, mimeType: "text/markdown"}
  }' <<<"$entry")
  if [[ -n $live ]]; then
    run gcloud alpha monitoring policies update "$(jq -r .name <<<"$live")" "--policy=$policy"
  else
    run gcloud alpha monitoring policies create "--policy=$policy"
  fi
}

make_dashboard() {
  local live file=$work_dir/dashboard.json
  live=$(find_named "$(get .dashboard.displayName)" gcloud monitoring dashboards list)
  get '.dashboard + if $live then {etag: $live.etag} else {} end' --argjson live "${live:-null}" >"$file"
  if [[ -n $live ]]; then
    run gcloud monitoring dashboards update "$(jq -r .name <<<"$live")" "--config-from-file=$file"
  else
    run gcloud monitoring dashboards create "--config-from-file=$file"
  fi
}

exclude_routine_logs() {
  local live flag=--add-exclusion
  live=$(find_exclusion)
  if $store_routine_logs; then
    [[ -z $live ]] || run gcloud logging sinks update _Default "--remove-exclusions=$live"
    return
  fi
  [[ -z $live ]] || flag=--update-exclusion
  run gcloud logging sinks update _Default "$flag=$(get '.routineLogs | "name=\(.name),filter=\(.filter)"')"
}
