streams:
  uploads:
    # A composite object has no md5Hash, so its own id stands in.
    key: ['md5Hash ?? id', size]
    time: timeCreated
    window: forever
    # These tell objects apart, not content. Ignoring them makes a second upload a duplicate and not a conflict.
    ignore: [bucket, name, id, selfLink, mediaLink, generation, metageneration, etag, updated, timeStorageClassUpdated]
    columns:
      bucket: string
      name: string
      size: integer
      md5: { from: md5Hash, type: string }
      notification: { from: '@attributes.eventType', type: string }
