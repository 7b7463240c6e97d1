import pg from "pg";

export function withDatabase(url, name) {
  const changed = new URL(url);
  changed.pathname = `/${name}`;
  return changed.href;
}

export async function openSession(url) {
  const client = new pg.Client(url);
  client.on("error", () => {});
  await client.connect();
  return client;
}

export async function queryOnce(url, text, values) {
  const client = await openSession(url);
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}
