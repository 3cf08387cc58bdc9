# shellcheck shell=bash
# The steps of deploy.sh that make accounts and grants. Grants add to a resource's policy and never replace it.

make_account() {
  is_present "account/$(field id)" ||
    run gcloud iam service-accounts create "$(field id)" "--display-name=$(field displayName)"
}

make_role() {
  local id verb=create
  id=$(get .rowsRole.id)
  if exists gcloud iam roles describe "$id" --format=json; then
    verb=update
    # A deleted role keeps its id for some weeks.
    if is_deleted_role "$work_dir/found"; then run gcloud iam roles undelete "$id"; fi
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
  local email binding
  if [[ $member == pubsub ]]; then email=$pubsub_agent; else email=$(email_of "$member"); fi
  binding=("--member=serviceAccount:$email" "--role=$role")
  case $1 in
    project) patiently gcloud projects add-iam-policy-binding "$on" "${binding[@]}" "--condition=$condition" ;;
    account) patiently gcloud iam service-accounts add-iam-policy-binding "$(email_of "$on")" "${binding[@]}" "--condition=$condition" ;;
    repository) patiently gcloud artifacts repositories add-iam-policy-binding "$on" "--location=$region" "${binding[@]}" ;;
    table) patiently bq add-iam-policy-binding --table "${binding[@]}" "$dataset.$on" ;;
    bigtable) patiently gcloud bigtable tables add-iam-policy-binding "$(get '.bigtableInstances[].table')" "--instance=$on" "${binding[@]}" ;;
    function) patiently gcloud run services add-iam-policy-binding "$deployment-$on" "--region=$region" "${binding[@]}" ;;
    subscription) patiently gcloud pubsub subscriptions add-iam-policy-binding "$on" "${binding[@]}" ;;
    topic) patiently gcloud pubsub topics add-iam-policy-binding "$on" "${binding[@]}" ;;
    schema)
      # gcloud cannot set a schema's own policy, so the grant is on the schema's project.
      on=${on#projects/}
      patiently gcloud projects add-iam-policy-binding "${on%%/*}" "${binding[@]}" --condition=None
      ;;
  esac
}

grant_on() {
  each_grant "$1" grant "$1"
}

# On the stream's topic, if the deployment made it for senders to publish to.
grant_publishers() {
  local topic member
  topic=$(field topic)
  [[ -z $(field isRetired)$(field isFedByForward) ]] || return 0
  lists "$(wanted_resources) $ours $inherited" "topic/${topic#"projects/$project/topics/"}" || return 0
  for member in "${publishers[@]}"; do
    patiently gcloud pubsub topics add-iam-policy-binding "$topic" "--member=$member" --role=roles/pubsub.publisher
  done
}

# bq has no command that adds to a dataset's policy.
grant_readers() {
  local member
  for member in "${readers[@]}"; do
    run bq query --use_legacy_sql=false "GRANT \`roles/bigquery.dataViewer\` ON SCHEMA \`${dataset/:/.}\` TO \"$member\""
  done
}
