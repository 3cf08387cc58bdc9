#!/usr/bin/env bash
# Removes what deploy.sh made. What holds events stays, unless --delete-data names the deployment.
set -euo pipefail
# shellcheck source=common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

usage() {
  cat <<'END'
Usage: teardown.sh --project ID --region REGION [OPTION...]

Removes the functions, their images, the jobs and the monitoring. Messages then wait in the
subscriptions until deploy.sh runs again, or they expire. It is safe to run again.

  --delete-data NAME  also delete, for good, the dataset, the database, the subscriptions, the
                      topics that deploy.sh made, and the accounts; NAME is the deployment's name
  --dry-run           print the commands for a whole deployment, and call nothing
END
}

dry_run_finds=true
delete_data=

take_option() {
  [[ $1 == --delete-data ]] || return 1
  check "$1" "$2" . "given the deployment's name"
  delete_data=$2
}

# remove 'COMMAND GROUP' ARGUMENT...
remove() {
  local group
  read -ra group <<<"$1"
  if exists gcloud "${group[@]}" describe "${@:2}"; then run gcloud "${group[@]}" delete "${@:2}"; fi
}

# remove_named 'COMMAND GROUP' DISPLAY_NAME
remove_named() {
  local group live
  read -ra group <<<"$1"
  live=$(find_named "$2" gcloud "${group[@]}" list)
  [[ -z $live ]] || run gcloud "${group[@]}" delete "$(jq -r .name <<<"$live")"
}

remove_alert() { remove_named 'alpha monitoring policies' "$(field .displayName)"; }
remove_job() { remove 'scheduler jobs' "$1" "--location=$region"; }
remove_function() { remove functions "$(field .name)" "--region=$region"; }
remove_topic() { remove 'pubsub topics' "$(field .)"; }
remove_account() { if has_account "$1"; then run gcloud iam service-accounts delete "$(email_of "$1")"; fi; }

# Pushing to a function that is gone would use up each message's delivery attempts.
stop_pushing() {
  if exists gcloud pubsub subscriptions describe "$(field .subscription)"; then
    run gcloud pubsub subscriptions modify-push-config "$(field .subscription)" --push-endpoint=
  fi
}

remove_subscriptions() {
  remove 'pubsub subscriptions' "$(field .subscription)"
  remove 'pubsub subscriptions' "$(field .deadLetters)"
}

# Other grants go with the resources that they are on.
revoke_on_project() {
  local member role on condition
  read_grant
  member=serviceAccount:$(email_of "$member")
  if $dry_run || jq -e --arg member "$member" --arg role "$role" \
    'any(.bindings[]?; .role == $role and any(.members[]; . == $member))' <<<"$policy" >/dev/null; then
    run gcloud projects remove-iam-policy-binding "$on" "--member=$member" "--role=$role" "--condition=$condition"
  fi
}

read_options "$@"
load_manifest
[[ -z $delete_data || $delete_data == "$(get .name)" ]] || fail "this build is of the deployment $(get .name)"

each .alerts remove_alert
remove_named 'monitoring dashboards' "$(get .dashboard.displayName)"
each .metrics remove 'logging metrics'
each .jobs remove_job
each .streams stop_pushing
each .functions remove_function
remove 'artifacts repositories' "$(get .repository)" "--location=$region"
[[ -n $delete_data ]] || exit 0

each .streams remove_subscriptions
each .topics remove_topic
dataset=$project:$(get .dataset.id)
if exists bq show --dataset "$dataset"; then run bq rm --recursive --force --dataset "$dataset"; fi
database=--database=$(get .database.id)
if exists gcloud firestore databases describe "$database"; then
  run gcloud firestore databases update "$database" --no-delete-protection
  run gcloud firestore databases delete "$database"
fi

policy=$(ask '{}' gcloud projects get-iam-policy "$project" --format=json)
each .grants.project revoke_on_project
each .accounts remove_account
rows_role=$(get .rowsRole.id)
if exists gcloud iam roles describe "$rows_role" && [[ $(ask '' gcloud iam roles describe "$rows_role" '--format=value(deleted)') != True ]]; then
  run gcloud iam roles delete "$rows_role"
fi
