/** The subscribers that may see something, besides admins. Null or unset means everyone. */
type Audience = readonly string[] | null | undefined;

export const inAudience = (audience: Audience, subscriberId: string): boolean =>
  !audience || audience.includes(subscriberId);

/** Who may see something that is made from both. */
export const bothAudiences = (a: string[] | null, b: string[] | null): string[] | null =>
  a && b ? a.filter((subscriberId) => b.includes(subscriberId)) : (a ?? b);

/** Whether everyone in `inner` is also in `outer`. */
export const covers = (outer: Audience, inner: Audience): boolean =>
  !outer || (!!inner && inner.every((subscriberId) => outer.includes(subscriberId)));
