import { setImmediate as settle } from 'node:timers/promises';

/** Simulated time. Actions run one at a time, and every promise that one resolves settles before the next. */
export class Clock {
  /** Latest first, so that the next action is popped. */
  #actions = [];

  constructor(startMs) {
    this.nowMs = startMs;
  }

  after(ms, run) {
    const action = { atMs: this.nowMs + Math.max(0, Math.ceil(ms)), run };
    this.#actions.splice(this.#actions.findLastIndex(({ atMs }) => atMs > action.atMs) + 1, 0, action);
    return () => void (action.run = undefined);
  }

  at(ms, run) {
    return this.after(ms - this.nowMs, run);
  }

  /** Until nothing is left to do, or `isDone`. */
  async run(isDone = () => false, maxSteps = 200_000) {
    await settle();
    for (let steps = 0; this.#actions.length > 0 && !isDone(); steps++) {
      if (steps === maxSteps) throw new Error('the backlog does not drain');
      const { atMs, run } = this.#actions.pop();
      if (!run) continue;
      this.nowMs = atMs;
      run();
      await settle();
    }
  }
}
