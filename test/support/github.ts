import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { sign } from "@octokit/webhooks-methods";
import { buildClientSchema, GraphQLError, graphql } from "graphql";
import { expect } from "vitest";
import { ALLOW_LOOPBACK, startEndpoint } from "./endpoint.js";
import { startLapse } from "./lapse.js";

export const SECRET = "the-github-secret";
export const TOKEN = "ghp_theTokenOfTheTest";
export const EXAMPLES = createRequire(import.meta.url)("@octokit/webhooks-examples");

/** GitHub's published example of an event, moved to the repository "octo/app", with some of its objects changed. */
export function example(event, action, changes = {}) {
  const found = EXAMPLES.find(({ name }) => name === event).examples.find((one) => !action || one.action === action);
  const payload = structuredClone(found);
  for (const [key, value] of Object.entries(changes)) {
    payload[key] = value?.constructor === Object ? { ...payload[key], ...value } : value;
  }
  return { ...payload, repository: { ...payload.repository, full_name: "Octo/App", ...changes.repository } };
}

let schema;

/** A loopback stand-in for GitHub's GraphQL API, which validates and runs queries against the published schema. */
async function startApi() {
  const path = "node_modules/@octokit/graphql-schema/schema.json";
  schema ??= buildClientSchema(JSON.parse(readFileSync(path, "utf8")), { assumeValid: true });
  const api = { refs: {}, headers: { "x-ratelimit-remaining": "4999" }, invalid: [] };
  const numbered =
    (kind) =>
    ({ number }) => {
      if (!api.refs[`${kind}:${number}`])
        throw new GraphQLError(`Could not resolve to a ${kind} with the number of ${number}.`);
      return { closed: false, merged: false, updatedAt: "2020-01-01T00:00:00Z", ...api.refs[`${kind}:${number}`] };
    };
  const repository = {
    ...{ id: "R_1", pullRequest: numbered("pr"), issue: numbered("issue"), discussion: numbered("discussion") },
    ref: ({ qualifiedName }) => api.refs[qualifiedName.replace("refs/heads/", "branch:")] ?? null,
  };
  const rootValue = {
    repository: ({ owner, name }) => (`${owner}/${name}` === "octo/app" ? repository : null),
    resource({ url }) {
      const checkSuite = api.refs[url.replace(/.*\/octo\/app\/actions\/runs\//, "run:")];
      return checkSuite && { __typename: "WorkflowRun", checkSuite };
    },
  };
  api.answerWell = async (response, { json, headers, path: asked }) => {
    if (headers.authorization !== `Bearer ${TOKEN}` || asked !== "/graphql")
      return response.writeHead(401).end('{"message": "Bad credentials"}');
    const result = await graphql({ schema, source: json.query, variableValues: json.variables, rootValue });
    if (!result.data) api.invalid.push(result.errors);
    response.writeHead(200, api.headers).end(JSON.stringify(result));
  };
  return Object.assign(await startEndpoint(api.answerWell), { state: api });
}

/** A server with the source "gh" for octo/app. With `polling`, it has a token for the stand-in. */
export async function startWithGitHub({ polling = false, start = startLapse, ...options } = {}) {
  const lapse = await start({ ...options, env: { ...ALLOW_LOOPBACK, ...options.env } });
  const api = polling ? await startApi() : undefined;
  const config = { repository: "octo/app", ...(api && { api_url: api.url }) };
  const source = { id: "gh", kind: "github", config, webhookSecret: SECRET, token: api && TOKEN };
  await lapse.client.sources.createSource({ source });

  async function deliver(
    event,
    payload,
    { id = randomUUID(), secret = SECRET, form = false, path = "/hooks/github/gh" } = {},
  ) {
    const json = typeof payload === "string" ? payload : JSON.stringify(payload);
    const body = form ? new URLSearchParams({ payload: json }).toString() : json;
    const headers = {
      "content-type": form ? "application/x-www-form-urlencoded" : "application/json",
      ...{ "x-github-event": event, "x-github-delivery": id, "x-hub-signature-256": await sign(secret, body) },
    };
    const response = await lapse.http(path, { method: "POST", headers, body });
    await response.text();
    return response.status;
  }

  return {
    ...lapse,
    api,
    source,
    deliver,
    follow: async (following) =>
      (await lapse.client.shortcuts.follow({ following: { subscriberId: "agent", sourceId: "gh", ...following } }))
        .subscription,
    stateOf: async (ref) => (await lapse.client.signals.getResource({ sourceId: "gh", ref })).resource,
    sourceNow: async () => (await lapse.client.sources.getSource({ id: "gh" })).source,
    /** Lets time pass, waits for the poller to finish, and returns how many queries it made. */
    async pollAfter(secs) {
      const before = api.requests.length;
      await lapse.after(secs);
      await expect
        .poll(() => lapse.db.sql("select 1 from lapse.sources where poller_busy_until > lapse.now() + '1 s'"))
        .toEqual([]);
      expect(api.state.invalid).toEqual([]);
      return api.requests.length - before;
    },
  };
}
