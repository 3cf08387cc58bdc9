#!/usr/bin/env bash
# Creates or updates what the Terraform module does, from the same manifest. It never deletes anything.
# shellcheck disable=SC2016 # jq has its own $variables.
set -euo pipefail
# shellcheck source=common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

usage() {
  cat <<'END'
Usage: deploy.sh --project ID --region REGION [OPTION...]

Deploys this build, or brings a deployment up to date. It is safe to run again.

  --bigquery-location LOCATION   of the dataset, such as EU (default: the region)
  --firestore-location LOCATION  of the database, such as eur3 (default: the region)
  --max-instances N              cap on instances of the dedupe function (default: the manifest's)
  --notification-channel NAME    projects/PROJECT/notificationChannels/ID; may be repeated
                                 (default: the alerts keep the channels that they have)
  --dry-run                      print the commands for an empty project, and call nothing
END
}

dry_run_finds=false
bigquery_location=
firestore_location=
max_instances=
channels=

take_option() {
  case $1 in
    --bigquery-location)
      check "$1" "$2" '^(US|EU|[a-z]+-[a-z]+[0-9]+)$' 'US, EU or a region'
      bigquery_location=$2
      ;;
    --firestore-location)
      check "$1" "$2" '^([a-z]+-)?[a-z]+[0-9]+$' 'a region, or a multi-region such as eur3'
      firestore_location=$2
      ;;
    --max-instances)
      check "$1" "$2" '^([1-9][0-9]{0,2}|1000)$' 'a whole number from 1 to 1000'
      max_instances=$2
      ;;
    --notification-channel)
      check "$1" "$2" '^projects/[^/,]+/notificationChannels/[0-9]+$' 'projects/PROJECT/notificationChannels/ID'
      channels=${channels:+$channels,}$2
      ;;
    *) return 1 ;;
  esac
}

# Keeps a table's present columns in $work_dir/TABLE.live, and refuses what BigQuery cannot change in place.
inspect_table() {
  local live=$work_dir/$1.live retyped
  exists bq show "$dataset.$1" || return 0
  ask '' bq --format=json show --schema "$dataset.$1" >"$live"
  retyped=$(jq -r --argjson table "$entry" '
    (map({key: (.name | ascii_downcase), value: .type}) | from_entries) as $types
    | [$table.fields[] | select(($types[.name | ascii_downcase] // .type) != .type).name] | join(", ")' "$live")
  [[ -z $retyped ]] ||
    fail "the rules change the type of $retyped in $1. Give the column a new name, and take its value with \`from\`."
}

inspect_subscription() {
  local name topic
  name=$(field .subscription)
  exists gcloud pubsub subscriptions describe "$name" || return 0
  topic=$(ask '' gcloud pubsub subscriptions describe "$name" '--format=value(topic)')
  [[ $topic == "$(field .topic)" ]] ||
    fail "the subscription $name reads $topic, and a subscription cannot move. Let its backlog drain, delete it, and run this again."
}

make_account() {
  has_account "$1" || run gcloud iam service-accounts create "$(field .id)" "--display-name=$(field .displayName)"
}

make_role() {
  local id verb=create
  id=$(get .rowsRole.id)
  if exists gcloud iam roles describe "$id"; then
    verb=update
    # A deleted role keeps its id for some weeks.
    if [[ $(ask '' gcloud iam roles describe "$id" '--format=value(deleted)') == True ]]; then
      run gcloud iam roles undelete "$id"
    fi
  fi
  run gcloud iam roles "$verb" "$id" "--title=$(get .rowsRole.title)" --stage=GA \
    "--permissions=$(get '.rowsRole.permissions | join(",")')"
}

# A new account or role takes up to a minute to be known everywhere.
patiently() {
  local seconds
  for seconds in 5 15 30 60; do
    run "$@" && return
    sleep "$seconds"
  done
  run "$@"
}

grant() {
  local member role on condition binding
  read_grant
  if [[ $member == pubsub ]]; then member=$pubsub_agent; else member=$(email_of "$member"); fi
  binding=("--member=serviceAccount:$member" "--role=$role")
  case $1 in
    project) patiently gcloud projects add-iam-policy-binding "$on" "${binding[@]}" "--condition=$condition" ;;
    account) patiently gcloud iam service-accounts add-iam-policy-binding "$(email_of "$on")" "${binding[@]}" "--condition=$condition" ;;
    repository) patiently gcloud artifacts repositories add-iam-policy-binding "$on" "--location=$region" "${binding[@]}" ;;
    table) patiently bq add-iam-policy-binding --table "${binding[@]}" "$dataset.$on" ;;
    function) patiently gcloud run services add-iam-policy-binding "$(get ".functions.$on.name")" "--region=$region" "${binding[@]}" ;;
    subscription) patiently gcloud pubsub subscriptions add-iam-policy-binding "$on" "${binding[@]}" ;;
    topic) patiently gcloud pubsub topics add-iam-policy-binding "$on" "${binding[@]}" ;;
  esac
}

grant_on() {
  each ".grants.$1" grant "$1"
}

make_database() {
  exists gcloud firestore databases describe "--database=$database" ||
    run gcloud firestore databases create "--database=$database" "--location=${firestore_location:-$region}" \
      --type=firestore-native --delete-protection
}

configure_collection() {
  local where=("--database=$database" "--collection-group=$(field .)") ttl_field
  ttl_field=$(get .database.ttlField)
  run gcloud firestore indexes fields update '*' "${where[@]}" --disable-indexes
  run gcloud firestore indexes fields update "$ttl_field" "${where[@]}" --disable-indexes
  # TTL takes ten minutes or more to start, and nothing needs to wait for it.
  run gcloud firestore fields ttls update "$ttl_field" "${where[@]}" --enable-ttl --async
}

# An existing table keeps every column that it has, and gains those that it lacks.
make_table() {
  local live=$work_dir/$1.live schema=$work_dir/$1.schema.json options partition clusters
  options=(--table "--schema=$schema")
  if [[ -f $live ]]; then
    jq --argjson table "$entry" 'map(.name | ascii_downcase) as $names
      | . + [$table.fields[] | select(.name | ascii_downcase | IN($names[]) | not)]' "$live" >"$schema"
    [[ $(jq length "$schema") == "$(jq length "$live")" ]] || run bq update "${options[@]}" "$dataset.$1"
    return
  fi
  field .fields >"$schema"
  partition=$(field '.partitionBy // ""')
  clusters=$(field '.clusterBy | join(",")')
  [[ -z $partition ]] || options+=(--time_partitioning_type=DAY "--time_partitioning_field=$partition")
  [[ -z $clusters ]] || options+=("--clustering_fields=$clusters")
  run bq mk "${options[@]}" "$dataset.$1"
}

make_view() {
  local verb=mk
  if exists bq show "$dataset.$1"; then verb=update; fi
  run bq "$verb" --use_legacy_sql=false "--view=$(field .)" "$dataset.$1"
}

make_topic() {
  exists gcloud pubsub topics describe "$(field .)" || run gcloud pubsub topics create "$(field .)"
}

deploy_function() {
  local instances
  instances=$(field .maxInstances)
  if [[ $1 == dedupe ]]; then instances=${max_instances:-$instances}; fi
  run gcloud functions deploy "$(field .name)" --gen2 "--region=$region" "--source=$build_dir/function" \
    "--runtime=$(field .runtime)" "--entry-point=$1" --trigger-http \
    --no-allow-unauthenticated --ingress-settings=internal-only "--service-account=$(email_of "$1")" \
    "--build-service-account=projects/$project/serviceAccounts/$(email_of build)" \
    "--docker-repository=projects/$project/locations/$region/repositories/$repository" \
    "--cpu=$(field .cpu)" "--memory=$(field .memory)" "--concurrency=$(field .concurrency)" \
    "--max-instances=$instances" "--timeout=$(field .timeoutSeconds)s" \
    "--set-env-vars=$(field '.environment | to_entries | map("\(.key)=\(.value)") | join(",")')"
}

url_of() {
  local name
  name=$(get ".functions.$1.name")
  ask "https://$name.run.app" gcloud functions describe "$name" "--region=$region" '--format=value(serviceConfig.uri)'
}

# subscribe NAME TOPIC [OPTION...]
subscribe() {
  local options=(--expiration-period=never "--message-retention-duration=$(field .retentionSeconds)s" "${@:3}")
  if exists gcloud pubsub subscriptions describe "$1"; then
    run gcloud pubsub subscriptions update "$1" "${options[@]}"
  else
    run gcloud pubsub subscriptions create "$1" "--topic=$2" "${options[@]}"
  fi
}

make_subscriptions() {
  local dead_letters
  dead_letters=projects/$project/topics/$(field .deadLetters)
  subscribe "$(field .deadLetters)" "$dead_letters"
  subscribe "$(field .subscription)" "$(field .topic)" "--push-endpoint=$dedupe_url$(field .pushPath)" \
    "--push-auth-service-account=$(email_of push)" "--push-auth-token-audience=$dedupe_url" \
    "--ack-deadline=$(field .ackDeadlineSeconds)" \
    "--min-retry-delay=$(field .minBackoffSeconds)s" "--max-retry-delay=$(field .maxBackoffSeconds)s" \
    "--dead-letter-topic=$dead_letters" "--max-delivery-attempts=$(field .maxDeliveryAttempts)"
}

make_job() {
  local verb=create headers=--headers
  if exists gcloud scheduler jobs describe "$1" "--location=$region"; then verb=update headers=--update-headers; fi
  run gcloud scheduler jobs "$verb" http "$1" "--location=$region" "--schedule=$(field .schedule)" \
    "--time-zone=$(field .timeZone)" "--attempt-deadline=$(field .deadlineSeconds)s" \
    "--max-retry-attempts=$(field .retries)" --http-method=post "--uri=$reconcile_url/" \
    "$headers=Content-Type=application/json" "--message-body=$(field .body)" \
    "--oidc-service-account-email=$(email_of scheduler)" "--oidc-token-audience=$reconcile_url"
}

make_metric() {
  local verb=create file=$work_dir/$1.metric.json
  if exists gcloud logging metrics describe "$1"; then verb=update; fi
  field . >"$file"
  run gcloud logging metrics "$verb" "$1" "--config-from-file=$file"
}

make_alert() {
  local live policy
  live=$(find_named "$(field .displayName)" gcloud alpha monitoring policies list)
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

read_options "$@"
load_manifest
dataset=$project:$(get .dataset.id)
database=$(get .database.id)
repository=$(get .repository)
read -ra services <<<"$(get '.services | join(" ")')"

run gcloud services enable "${services[@]}"
project_number=$(ask PROJECT_NUMBER gcloud projects describe "$project" '--format=value(projectNumber)')
pubsub_agent=service-$project_number@gcp-sa-pubsub.iam.gserviceaccount.com
each .dataset.tables inspect_table
each .streams inspect_subscription

each .accounts make_account
make_role
exists gcloud artifacts repositories describe "$repository" "--location=$region" ||
  run gcloud artifacts repositories create "$repository" "--location=$region" --repository-format=docker
each .topics make_topic
grant_on project
grant_on account
grant_on repository

# New code must find its columns, and its grants, already there.
make_database
each .database.expiring configure_collection
exists bq show --dataset "$dataset" || run bq "--location=${bigquery_location:-$region}" mk --dataset "$dataset"
each .dataset.tables make_table
each .dataset.views make_view
each .dataset.joins make_view
grant_on table

each .functions deploy_function
grant_on function
dedupe_url=$(url_of dedupe)
reconcile_url=$(url_of reconcile)

# A topic discards what is published before it has a subscription, so nothing may publish until then.
each .streams make_subscriptions
grant_on subscription
grant_on topic

each .jobs make_job
each .metrics make_metric
each .alerts make_alert
make_dashboard

$dry_run || get '"Deployed \(.name). Publish to:", (.streams | to_entries[] | "  \(.key): \(.value.topic)")' >&2
