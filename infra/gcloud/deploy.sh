#!/usr/bin/env bash
# Creates or updates what the Terraform module does, from the same manifest. The one thing that it deletes is the
# push subscription of a stream that the build retires.
# shellcheck disable=SC2016 # jq has its own $variables.
set -euo pipefail
here=$(dirname "${BASH_SOURCE[0]}")
source "$here/common.sh"
source "$here/ownership.sh"
source "$here/checks.sh"
source "$here/access.sh"
source "$here/storage.sh"
source "$here/delivery.sh"
source "$here/monitoring.sh"

usage() {
  cat <<'END'
Usage: deploy.sh --project ID --region REGION [OPTION...]

Deploys this build, or brings a deployment up to date. It is safe to run again.

  --notification-channel NAME    projects/PROJECT/notificationChannels/ID; may be repeated
                                 (default: the alerts keep the channels that they have)
  --publisher MEMBER             may publish to the streams' topics; may be repeated
  --reader MEMBER                may read the dataset, such as group:data@example.com; may be repeated
  --label KEY=VALUE              for the resources that take labels; may be repeated
  --bigquery-location LOCATION   of the dataset, such as EU (default: the region)
  --firestore-location LOCATION  of the database, such as eur3 (default: the region)
  --scheduler-region REGION      of the reconciliation jobs (default: the region)
  --bigtable-zone ZONE           of the cluster (default: zone b of the region)
  --bigtable-max-nodes N         cap on its nodes (default: the manifest's)
  --min-instances N              instances of the dedupe function to keep warm
  --max-instances N              cap on them (default: the manifest's)
  --instance-billing             pay for the dedupe function by the instance, not by the request
  --store-routine-logs           store the log lines for successful requests and batches
  --no-enable-apis               the APIs are enabled already
  --dry-run                      print the commands for an empty project, and call nothing
END
}

dry_run_finds=false
bigquery_location=
firestore_location=
bigtable_zone=
bigtable_max_nodes=
min_instances=
max_instances=
channels=
labels=
publishers=()
readers=()
instance_billing=false
store_routine_logs=false
enable_apis=true

take_switch() {
  case $1 in
    --instance-billing) instance_billing=true ;;
    --store-routine-logs) store_routine_logs=true ;;
    --no-enable-apis) enable_apis=false ;;
    *) return 1 ;;
  esac
}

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
    --bigtable-zone)
      check "$1" "$2" '^[a-z]+-[a-z]+[0-9]+-[a-z]$' 'a zone, such as europe-west1-c'
      bigtable_zone=$2
      ;;
    --bigtable-max-nodes)
      check "$1" "$2" '^([1-9]|10)$' 'a whole number from 1 to 10'
      bigtable_max_nodes=$2
      ;;
    --min-instances)
      check "$1" "$2" '^(0|[1-9][0-9]{0,2}|1000)$' 'a whole number from 0 to 1000'
      min_instances=$2
      ;;
    --max-instances)
      check "$1" "$2" '^([1-9][0-9]{0,2}|1000)$' 'a whole number from 1 to 1000'
      max_instances=$2
      ;;
    --notification-channel)
      check "$1" "$2" '^projects/[^/,]+/notificationChannels/[0-9]+$' 'projects/PROJECT/notificationChannels/ID'
      channels=${channels:+$channels,}$2
      ;;
    --label)
      check "$1" "$2" '^[a-z][a-z0-9_-]{0,62}=[a-z0-9_-]{0,63}$' 'KEY=VALUE, in lower-case letters, digits, _ and -'
      labels+=$2,
      ;;
    --publisher | --reader)
      check "$1" "$2" '^(user|group|serviceAccount|domain|principal|principalSet):[A-Za-z0-9@._+:/*-]+$' \
        'an IAM member, such as group:data@example.com'
      if [[ $1 == --publisher ]]; then publishers+=("$2"); else readers+=("$2"); fi
      ;;
    *) return 1 ;;
  esac
}

# The script deletes nothing that has left the build, and some of it costs money.
report_unused() {
  local resource wanted unused=
  wanted="$(wanted_resources) $(get '"topic/\(.streams[].topic | split("/")[3])"')"
  for resource in $ours; do lists "$wanted" "$resource" || unused+=" $resource"; done
  [[ -z $unused ]] || say "this build no longer uses these, so delete them when you are done with them:$unused"
}

read_options "$@"
check_tools
load_manifest
check_gcloud_can_make_enterprise
((${min_instances:-0} <= ${max_instances:-$(get .functions.dedupe.maxInstances)})) ||
  fail '--min-instances must not be more than --max-instances'
labels+=$LABEL=$deployment

if $enable_apis; then
  read -ra services <<<"$(get '.services | join(" ")')"
  run gcloud services enable "${services[@]}"
fi
project_number=$(ask PROJECT_NUMBER gcloud projects describe "$project" '--format=value(projectNumber)')
pubsub_agent=service-$project_number@gcp-sa-pubsub.iam.gserviceaccount.com
check_project

make_dataset
write_record
each .accounts make_account
make_role
make_repository
make_topics
grant_on project
grant_on account
grant_on repository

# New code must find its stores, its columns and its grants already there.
make_standard_database
each .enterpriseDatabases make_enterprise_database
each .bigtableInstances make_bigtable
each .dataset.tables make_table
each .dataset.functions make_table_function
each .dataset.views make_view
each .dataset.joins make_view
grant_on table
grant_on bigtable
grant_on schema
((${#readers[@]} == 0)) || grant_readers

each .functions deploy_function
if $instance_billing; then bill_by_instance; fi
grant_on function
dedupe_url=$(url_of dedupe)
reconcile_url=$(url_of reconcile)

# A topic discards what is published before it has a subscription, so nothing may publish until then.
each .streams make_subscriptions
grant_on subscription
grant_on topic
((${#publishers[@]} == 0)) || each .streams grant_publishers
each .streams retire_stream

each .jobs make_job
each .metrics make_metric
each .alerts make_alert
make_dashboard
exclude_routine_logs

report_unused
$dry_run || get '"Deployed \(.name). Publish to:",
  (.streams | to_entries[] | select(.value.isRetired | not) | "  \(.key): \(.value.topic)")' >&2
