/** A mistake that the user can put right. Its message is shown as it is, with no stack. */
export class UsageError extends Error {}

/** A service did not do what was asked. The message is retried, never acknowledged. */
export class Outage extends Error {
  /** True only when the write is known not to have happened, now or later. */
  readonly certain: boolean;

  constructor(message: string, options: { cause?: unknown; certain?: boolean } = {}) {
    super(message, { cause: options.cause });
    this.certain = options.certain ?? false;
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system or gRPC error. */
export function codeOf(error: unknown): unknown {
  return error instanceof Error && 'code' in error ? error.code : undefined;
}
