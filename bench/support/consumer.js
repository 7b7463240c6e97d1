import { now } from "./time.js";

const STALL_MS = 60_000;

/** Where every contender's clock stops. It also checks that each retirement is seen, and seen only once. */
export class Consumer {
  seenCount = 0;
  #awaited = new Map();
  #groups = new Set();
  #failure;

  /** Sets `seenAt` on each of the subscriptions as it is seen, and resolves with the time of the last. */
  expect(subscriptions) {
    const { promise, group } = this.#newGroup(subscriptions);
    for (const subscription of subscriptions) this.#awaited.set(subscription.id, { subscription, group });
    if (this.#failure) group.reject(this.#failure);
    return promise;
  }

  see(id) {
    const awaited = this.#awaited.get(id);
    if (!awaited) return this.fail(new Error(`${id} was retired twice, or should not have been retired`));
    this.#awaited.delete(id);
    this.seenCount++;
    awaited.subscription.seenAt = now();
    if (--awaited.group.left === 0) awaited.group.resolve(awaited.subscription.seenAt);
  }

  fail(error) {
    this.#failure ??= error;
    for (const group of this.#groups) group.reject(error);
  }

  throwIfFailed() {
    if (this.#failure) throw this.#failure;
  }

  #newGroup(subscriptions) {
    const group = { left: subscriptions.length };
    const promise = new Promise((resolve, reject) => Object.assign(group, { resolve, reject }));
    const dueAt = subscriptions.at(-1).deadline ?? now();
    let leftBefore = group.left;
    const watchdog = setInterval(() => {
      const stalled = group.left === leftBefore && now() > dueAt + STALL_MS;
      if (stalled) this.fail(new Error(`${group.left} of ${subscriptions.length} retirements were never seen`));
      leftBefore = group.left;
    }, STALL_MS).unref();
    const forget = () => {
      clearInterval(watchdog);
      this.#groups.delete(group);
    };
    this.#groups.add(group);
    promise.then(forget, forget);
    return { promise, group };
  }
}
