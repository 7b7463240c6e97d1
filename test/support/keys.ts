import { Role } from "../../src/client/index.js";
import { startLapse } from "./lapse.js";

export const ADMIN_KEY = "the-operators-own-key";

const SCOPES = { MEMBER: { subscriberId: "agent" }, ADAPTER: { sourceIds: ["repo"] } };

/** A server that needs keys. Its own helpers act as the operator. */
export async function startWithKeys({ env, ...options } = {}) {
  const lapse = await startLapse({ ...options, env: { LAPSE_ADMIN_KEY: ADMIN_KEY, ...env } });
  const operatorIn = (workspace) => lapse.as({ key: ADMIN_KEY, workspace });

  /** A new key, and a client that uses it. */
  async function keyFor(role, { workspace = "default", ttlSecs, ...fields } = {}) {
    const request = { key: { role: Role[role], ...SCOPES[role], ...fields }, ttlSecs };
    const { key, secret } = await operatorIn(workspace).client.keys.createKey(request);
    return { ...lapse.as({ key: secret }), id: key.id, secret };
  }

  /** A new workspace with the source "repo", and its admin. */
  async function team(name) {
    await lapse.client.workspaces.createWorkspace({ workspace: { name } });
    const admin = await keyFor("ADMIN", { workspace: name });
    await admin.client.sources.createSource({ source: { id: "repo" } });
    return admin;
  }
  return { ...lapse, operatorIn, keyFor, team };
}
