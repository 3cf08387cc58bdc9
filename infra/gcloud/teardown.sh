#!/usr/bin/env bash
# Removes what deploy.sh made. What holds events stays, unless --delete-data names the deployment.
# shellcheck disable=SC2016 # jq has its own $variables.
set -euo pipefail
here=$(dirname "${BASH_SOURCE[0]}")
source "$here/common.sh"
source "$here/ownership.sh"

usage() {
  cat <<'END'
Usage: teardown.sh --project ID --region REGION [OPTION...]

Removes the functions, their images, the jobs and the monitoring. Messages then wait in the
subscriptions until deploy.sh runs again, or they expire. It is safe to run again, and it
leaves alone whatever the deployment did not make.

  --delete-data NAME         also delete, for good, the dataset, the claim stores, the subscriptions,
                             the topics and the accounts; NAME is the deployment's name
  --inherited delete|keep    for a deployment that predates labels: what to do with the resources
                             that it used, but may not have made
  --scheduler-region REGION  of the reconciliation jobs, if the deployment predates labels
  --dry-run                  print the commands for a whole deployment, and call nothing
END
}

dry_run_finds=true
delete_data=
with_inherited=

take_switch() { false; }

take_option() {
  case $1 in
    --delete-data)
      check "$1" "$2" . "given the deployment's name"
      delete_data=$2
      ;;
    --inherited)
      check "$1" "$2" '^(delete|keep)$' 'delete or keep'
      with_inherited=$2
      ;;
    *) return 1 ;;
  esac
}

# remove_all KIND
remove_all() {
  local resource
  for resource in $deletable; do
    if [[ $resource == "$1"/* ]]; then remove "$resource"; fi
  done
}

remove() {
  local group target
  locate "$1"
  case $1 in
    database/*) run gcloud firestore databases update "${target[@]}" --no-delete-protection ;;
    bigtable/*) unprotect_tables "${target[0]}" ;;
    dataset/*)
      run bq rm --recursive --force --dataset "$dataset"
      return
      ;;
  esac
  run gcloud "${group[@]}" delete "${target[@]}"
}

# Bigtable refuses to delete an instance that has a protected table.
unprotect_tables() {
  local table tables
  tables=$(ask '[{"name": "TABLE"}]' gcloud bigtable tables list "--instances=$1" --format=json | jq -r '.[].name')
  for table in $tables; do
    run gcloud bigtable tables update "${table##*/}" "--instance=$1" --no-deletion-protection
  done
}

# remove_named 'COMMAND GROUP' DISPLAY_NAME
remove_named() {
  local group live
  read -ra group <<<"$1"
  live=$(find_named "$2" gcloud "${group[@]}" list)
  [[ -z $live ]] || run gcloud "${group[@]}" delete "$(jq -r .name <<<"$live")"
}

remove_alert() { remove_named 'alpha monitoring policies' "$(field displayName)"; }

remove_exclusion() {
  local live
  live=$(find_exclusion)
  [[ -z $live ]] || run gcloud logging sinks update _Default "--remove-exclusions=$live"
}

# Pushing to a function that is gone would use up each message's delivery attempts.
stop_pushing() {
  local resource
  for resource in $ours $inherited; do
    if [[ $resource == subscription/*-push ]]; then
      run gcloud pubsub subscriptions modify-push-config "${resource#*/}" --push-endpoint=
    fi
  done
}

# Other grants go with the resources that they are on.
revoke_on_project() {
  is_ours "account/$deployment-$member" || return 0
  member=serviceAccount:$(email_of "$member")
  if $dry_run || jq -e --arg member "$member" --arg role "$role" --arg condition "$condition" '
    any(.bindings[]?; .role == $role and any(.members[]; . == $member)
      and (.condition | if . then "title=\(.title),expression=\(.expression)" else "None" end) == $condition)' <<<"$policy" >/dev/null; then
    run gcloud projects remove-iam-policy-binding "$on" "--member=$member" "--role=$role" "--condition=$condition"
  fi
}

read_options "$@"
check_tools
load_manifest
[[ -z $delete_data || $delete_data == "$deployment" ]] || fail "this build is of the deployment $deployment"
refuse_other_region
take_stock
if [[ -n $delete_data && -n $inherited && -z $with_inherited ]]; then
  fail "this deployment predates labels, so it may not have made these:$inherited. Add --inherited delete, or --inherited keep and delete those that are its own yourself."
fi
deletable=$ours
if [[ $with_inherited == delete ]]; then
  deletable+=$inherited
elif [[ -n $inherited ]]; then
  say "leaving these, which this deployment may not have made:$inherited"
fi
[[ -z $foreign ]] || say "leaving these, which this deployment did not make:$foreign"

each .alerts remove_alert
remove_named 'monitoring dashboards' "$(get .dashboard.displayName)"
remove_exclusion
remove_all metric
remove_all job
stop_pushing
remove_all function
remove_all repository
[[ -n $delete_data ]] || exit 0

remove_all subscription
remove_all topic
remove_all bigtable
remove_all database
policy=$(ask '{}' gcloud projects get-iam-policy "$project" --format=json)
each_grant project revoke_on_project
remove_all role

# The record and then the accounts go last, since a second run needs one of them to recognise what is left.
if lists "$deletable" "dataset/${dataset#*:}"; then
  remove_all dataset
elif $record_is_stored; then
  run bq rm --force --table "$record_view"
fi
remove_all account
