export const SUBSCRIBERS = 1000;

let made = 0;

export const subscriberId = (number) => `subscriber-${number % SUBSCRIBERS}`;

/** Ascending, like the ids that Lapse makes. */
export const subscriptionId = (number) => `sub-${String(number).padStart(10, "0")}`;

/** Distinct, and scattered over the whole index, so that a large table is felt. */
const ref = (number) => `job:${(Math.imul(number, 0x9e3779b1) >>> 0).toString(16)}`;

/** Each ends at `deadline`, or without one when its ref ends. */
export function newSubscriptions(count, deadline) {
  return Array.from({ length: count }, () => {
    const number = made++;
    return { number, id: subscriptionId(number), ref: ref(number), subscriberId: subscriberId(number), deadline };
  });
}
