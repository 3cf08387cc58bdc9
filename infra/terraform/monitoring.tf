resource "google_logging_metric" "this" {
  for_each = local.manifest.metrics

  project          = var.project
  name             = each.key
  description      = each.value.description
  filter           = each.value.filter
  label_extractors = each.value.labelExtractors
  value_extractor  = try(each.value.valueExtractor, null)

  metric_descriptor {
    metric_kind = each.value.metricDescriptor.metricKind
    value_type  = each.value.metricDescriptor.valueType

    dynamic "labels" {
      for_each = each.value.metricDescriptor.labels

      content {
        key        = labels.value.key
        value_type = labels.value.valueType
      }
    }
  }

  dynamic "bucket_options" {
    for_each = try([each.value.bucketOptions.exponentialBuckets], [])

    content {
      exponential_buckets {
        num_finite_buckets = bucket_options.value.numFiniteBuckets
        growth_factor      = bucket_options.value.growthFactor
        scale              = bucket_options.value.scale
      }
    }
  }

  depends_on = [google_project_service.this]
}

resource "google_monitoring_alert_policy" "this" {
  for_each = local.manifest.alerts

  project               = var.project
  display_name          = each.value.displayName
  combiner              = "OR"
  notification_channels = var.notification_channels

  conditions {
    display_name = each.value.displayName

    condition_prometheus_query_language {
      query                     = each.value.query
      duration                  = "${each.value.durationSeconds}s"
      evaluation_interval       = "60s"
      disable_metric_validation = true
    }
  }

  documentation {
    content   = each.value.documentation
    mime_type = "text/markdown"
  }

  depends_on = [google_logging_metric.this]
}

resource "google_monitoring_dashboard" "this" {
  project        = var.project
  dashboard_json = jsonencode(local.manifest.dashboard)

  depends_on = [google_logging_metric.this]
}

resource "google_logging_project_exclusion" "routine" {
  for_each = var.store_routine_logs ? {} : { (local.manifest.routineLogs.name) = local.manifest.routineLogs.filter }

  project = var.project
  name    = each.key
  filter  = each.value

  depends_on = [google_project_service.this]
}
