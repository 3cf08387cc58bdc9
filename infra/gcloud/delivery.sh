# shellcheck shell=bash
# The steps of deploy.sh that make the functions, and the topics, subscriptions and jobs that call them.

make_topics() {
  local topic
  for topic in $(get '.topics[]'); do make_labelled "topic/$topic"; done
}

deploy_function() {
  local scaling=("--max-instances=$(field maxInstances)")
  if [[ $1 == dedupe ]]; then
    [[ -z $max_instances ]] || scaling=("--max-instances=$max_instances")
    [[ -z $min_instances ]] || scaling+=("--min-instances=$min_instances")
  fi
  run gcloud functions deploy "$(field name)" --gen2 "--region=$region" "--source=$build_dir/function" \
    "--runtime=$(field runtime)" "--entry-point=$1" --trigger-http "--update-labels=$labels" \
    --no-allow-unauthenticated --ingress-settings=internal-only "--service-account=$(email_of "$1")" \
    "--build-service-account=projects/$project/serviceAccounts/$(email_of build)" \
    "--docker-repository=projects/$project/locations/$region/repositories/$(get .repository)" \
    "--cpu=$(field cpu)" "--memory=$(field memory)" "--concurrency=$(field concurrency)" \
    "${scaling[@]}" "--timeout=$(field timeoutSeconds)s" \
    "--set-env-vars=$(select_field '.environment | to_entries | map("\(.key)=\(.value)") | join(",")')"
}

# The functions' API has no such setting, so it is made on the Cloud Run service, after each deployment.
bill_by_instance() {
  run gcloud run services update "$deployment-dedupe" "--region=$region" --no-cpu-throttling
}

url_of() {
  local name=$deployment-$1
  ask "https://$name.run.app" gcloud functions describe "$name" "--region=$region" '--format=value(serviceConfig.uri)'
}

# subscribe NAME TOPIC [OPTION...]
subscribe() {
  local options=(--expiration-period=never "--message-retention-duration=$(field retentionSeconds)s" "${@:3}")
  if is_ours "subscription/$1"; then
    run gcloud pubsub subscriptions update "$1" "--update-labels=$labels" "${options[@]}"
  elif is_inherited "subscription/$1"; then
    run gcloud pubsub subscriptions update "$1" "${options[@]}"
  else
    run gcloud pubsub subscriptions create "$1" "--topic=$2" "--labels=$labels" "${options[@]}"
  fi
}

make_subscriptions() {
  local dead_letters
  dead_letters=projects/$project/topics/$(field deadLetters)
  subscribe "$(field deadLetters)" "$dead_letters"
  [[ -z $(field isRetired) ]] || return 0
  subscribe "$(field subscription)" "$(field topic)" "--push-endpoint=$dedupe_url$(field pushPath)" \
    "--push-auth-service-account=$(email_of push)" "--push-auth-token-audience=$dedupe_url" \
    "--ack-deadline=$(field ackDeadlineSeconds)" \
    "--min-retry-delay=$(field minBackoffSeconds)s" "--max-retry-delay=$(field maxBackoffSeconds)s" \
    "--dead-letter-topic=$dead_letters" "--max-delivery-attempts=$(field maxDeliveryAttempts)"
}

retire_stream() {
  if [[ -n $(field isRetired) ]] && is_present "subscription/$(field subscription)"; then
    run gcloud pubsub subscriptions delete "$(field subscription)"
  fi
}

make_job() {
  local verb=create headers=--headers
  if is_present "job/$scheduler_region/$1"; then verb=update headers=--update-headers; fi
  run gcloud scheduler jobs "$verb" http "$1" "--location=$scheduler_region" "--schedule=$(field schedule)" \
    "--time-zone=$(field timeZone)" "--attempt-deadline=$(field deadlineSeconds)s" \
    "--max-retry-attempts=$(field retries)" --http-method=post "--uri=$reconcile_url/" \
    "$headers=Content-Type=application/json" "--message-body=$(field body)" \
    "--oidc-service-account-email=$(email_of scheduler)" "--oidc-token-audience=$reconcile_url"
}
