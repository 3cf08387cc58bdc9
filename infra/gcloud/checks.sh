# shellcheck shell=bash
# What deploy.sh refuses, before it makes anything.

# This runs with the other checks of the tools, before any call to the project.
check_gcloud_can_make_enterprise() {
  local help
  if $dry_run || [[ $(get .claims) != firestore-enterprise ]]; then return; fi
  help=$(gcloud firestore databases create --help)
  [[ $help == *enable-firestore-data-access* ]] ||
    fail "this gcloud cannot make an Enterprise database that has Firestore's own API; update it"
}

check_project() {
  refuse_other_region
  take_stock
  [[ -z $foreign ]] ||
    fail "these exist already, and this deployment did not make them:$foreign. Build with another --name. To use a topic that exists, name it in the rules as projects/PROJECT/topics/ID."
  if $predates_labels; then
    say "this deployment predates labels. It goes on using these, and teardown.sh will ask before it deletes them:$inherited"
  fi
  if $dry_run; then return; fi
  exists gcloud scheduler locations describe "$scheduler_region" ||
    fail "there is no Cloud Scheduler in $scheduler_region; name another region with --scheduler-region"
  refuse_other_location --bigquery-location "$bigquery_location" "dataset/${dataset#*:}"
  refuse_other_location --firestore-location "$firestore_location" "database/$deployment"
  refuse_other_key_rules
  refuse_removed_streams
  each .streams inspect_subscription
  each .dataset.tables inspect_table
}

# refuse_other_location FLAG VALUE RESOURCE
refuse_other_location() {
  local other
  if [[ -z $2 ]] || ! is_present "$3"; then return; fi
  other=$(jq -r --arg wanted "$2" '.location // .locationId | select(ascii_downcase != ($wanted | ascii_downcase))' "$(live_file "$3")")
  [[ -z $other ]] || fail "$3 is in $other, and cannot move. Leave out $1."
}

refuse_other_key_rules() {
  local changed
  changed=$(get 'select(.keyRulesCheckedIn != $project) | [
      .keyRules | to_entries[] | .key as $stream | .value as $now | ($record.keyRules[$stream] // $now) as $was
      | $now + $was | keys[] | select($now[.] != $was[.]) | "\(.) of \($stream)"
    ] | join(", ")' --argjson record "$record" --arg project "$project")
  [[ -z $changed ]] ||
    fail "the rules change $changed, so new keys or ranks may not match those stored. Add a stream under a new name beside the old one. If the stream has stored nothing, or this changes it back, build with --project $project to have that checked."
}

# The function would answer 404 to such a stream's messages, until they became dead letters that nothing replays.
refuse_removed_streams() {
  local left
  ask '' gcloud pubsub subscriptions list --format=json >"$work_dir/subscriptions.json"
  left=$(get '.name as $name | [.streams[].subscription] as $kept | [
      $live[0][] | (.name | split("/")[3]) as $id
      | select(.deadLetterPolicy.deadLetterTopic // "" | endswith("/" + ($id | rtrimstr("-push")) + "-dead-letters"))
      | $id | select(test("^\($name)-\\w+-push$") and (IN($kept[]) | not))
    ] | join(", ")' --slurpfile live "$work_dir/subscriptions.json")
  [[ -z $left ]] ||
    fail "$left would have no stream to deliver to. To stop a stream, leave it in the rules and build with --retire. To be rid of it, let its backlog drain, delete the subscription, and run this again."
}

inspect_subscription() {
  local subscription topic successor
  subscription=subscription/$(field subscription)
  is_present "$subscription" || return 0
  topic=$(jq -r .topic "$(live_file "$subscription")")
  [[ $topic == "$(field topic)" ]] ||
    fail "the subscription ${subscription#*/} reads $topic, and a subscription cannot move. Let its backlog drain, delete it, and run this again."
  [[ -n $(field isRetired) ]] || return 0
  # Until the new stream has a subscription, only the old one's holds the topic's messages.
  for successor in $(get '.streams[] | select(.topic == $topic and (.isRetired | not)).subscription' --arg topic "$topic"); do
    is_present "subscription/$successor" ||
      fail "this would retire $1 before the new stream on its topic has had any message. Deploy without --retire first, and let the backlog drain."
  done
}

# Saves what the table is like now for make_table, and refuses what BigQuery cannot change in place.
inspect_table() {
  local live retyped
  live=$(live_file "table/$1")
  is_present "dataset/${dataset#*:}" || return 0
  read_into "$live" bq --format=json show "$dataset.$1" || return 0
  retyped=$(jq -r --argjson table "$entry" '
    (.schema.fields | map({key: (.name | ascii_downcase), value: .type}) | from_entries) as $types
    | [$table.fields[] | select(($types[.name | ascii_downcase] // .type) != .type).name] | join(", ")' "$live")
  [[ -z $retyped ]] ||
    fail "the rules change the type of $retyped in $1. Give the column a new name, and take its value with \`from\`."
}
