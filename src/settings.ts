import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { quote, SetupError } from "./errors.js";
import { parseNetworks } from "./outbound/guard.js";
import { parseDuration } from "./rules/duration.js";

interface Setting<T> {
  env: string;
  /** With its argument, as help shows it. Keys have none, since other users can read a command line. */
  flag?: string;
  help: string;
  fallback?: string;
  /** What a good value is, for the message about a bad one. */
  expects: string;
  /** Undefined if the text is not a good value. */
  parse(text: string): T | undefined;
  /** A bad value is not repeated in the message. */
  secret?: true;
}

const port = {
  expects: "a port from 0 to 65535",
  parse: (text: string) => (/^\d{1,5}$/.test(text) && Number(text) <= 65_535 ? Number(text) : undefined),
};

const MAX_RETENTION_SECS = 3650 * 86_400;

const retention = {
  expects: "a duration from 1s to 3650d, such as 90m, 24h or 30d",
  parse(text: string) {
    const secs = parseDuration(text);
    return secs && secs <= MAX_RETENTION_SECS ? secs : undefined;
  },
};

const wholeNumber = (min: number, max: number) => ({
  expects: `a whole number from ${min} to ${max}`,
  parse: (text: string) =>
    /^\d+$/.test(text) && Number(text) >= min && Number(text) <= max ? Number(text) : undefined,
});

const oneOf = <const T extends string>(...words: T[]) => ({
  expects: `one of ${words.join(", ")}`,
  parse: (text: string) => words.find((word) => word === text.toLowerCase()),
});

const path = { expects: "a path", parse: (text: string) => resolve(text) };

const passphrase = { expects: "some text", parse: (text: string) => text, secret: true } as const;

export const SETTINGS = {
  host: {
    env: "LAPSE_HOST",
    flag: "--host <address>",
    help: "the address that both ports bind",
    fallback: "127.0.0.1",
    expects: "an IP address or host name, with no port",
    parse: (text) => /^\[?([\w.-]+|[\da-f.]*:[\da-f.]*:[\da-f:.]*)\]?$/i.exec(text)?.[1],
  },
  port: { env: "LAPSE_PORT", flag: "--port <port>", help: "the gRPC port", fallback: "50051", ...port },
  httpPort: { env: "LAPSE_HTTP_PORT", flag: "--http-port <port>", help: "the HTTP port", fallback: "8080", ...port },
  databaseUrl: {
    env: "DATABASE_URL",
    flag: "--database-url <url>",
    help: "Postgres 15 or newer; without it, an embedded one runs",
    expects: "a URL like postgres://user:password@host:5432/database, with special characters percent-encoded",
    // A URL for a Unix socket may have a user and no host, which only pg's parser accepts.
    parse: (text) =>
      /^postgres(ql)?:\/\//.test(text) && URL.canParse(text.replace("@/", "@host/")) ? text : undefined,
    secret: true,
  },
  dataDir: {
    env: "LAPSE_DATA_DIR",
    flag: "--data-dir <path>",
    help: "where the embedded Postgres keeps its data",
    fallback: join(process.env.XDG_DATA_HOME || join(homedir(), ".local", "share"), "lapse"),
    ...path,
  },
  poolSize: {
    env: "LAPSE_POOL_SIZE",
    flag: "--pool-size <count>",
    help: "pooled database connections",
    fallback: "10",
    ...wholeNumber(1, 90),
  },
  retiredRetentionSecs: {
    env: "LAPSE_RETIRED_RETENTION",
    flag: "--retired-retention <duration>",
    help: "how long retired subscriptions and untracked resources are kept",
    fallback: "30d",
    ...retention,
  },
  eventRetentionSecs: {
    env: "LAPSE_EVENT_RETENTION",
    flag: "--event-retention <duration>",
    help: "how long events are kept, and so how long a cursor lasts",
    fallback: "30d",
    ...retention,
  },
  signalRetentionSecs: {
    env: "LAPSE_SIGNAL_RETENTION",
    flag: "--signal-retention <duration>",
    help: "how long signals are kept, and so how long a resend is recognised",
    fallback: "7d",
    ...retention,
  },
  unackedRetentionSecs: {
    env: "LAPSE_UNACKED_RETENTION",
    flag: "--unacked-retention <duration>",
    help: "how long a delivery that is never acked is kept, at least",
    fallback: "30d",
    ...retention,
  },
  allowedNetworks: {
    env: "LAPSE_ALLOWED_NETWORKS",
    flag: "--allowed-networks <list>",
    help: "private addresses that webhooks may be sent to",
    expects: "addresses or networks with commas between, such as 127.0.0.1,10.0.0.0/8",
    parse: parseNetworks,
  },
  adminKey: {
    env: "LAPSE_ADMIN_KEY",
    help: "the operator's key; with it, every call needs a key",
    expects: "one word of printable ASCII",
    parse: (text) => (/^[!-~]+$/.test(text) ? text : undefined),
    secret: true,
  },
  secretKey: { env: "LAPSE_SECRET_KEY", help: "encrypts stored secrets", ...passphrase },
  previousSecretKey: { env: "LAPSE_PREVIOUS_SECRET_KEY", help: "the one that it replaces", ...passphrase },
  tlsCert: {
    env: "LAPSE_TLS_CERT",
    flag: "--tls-cert <file>",
    help: "the certificate for both ports, as PEM",
    ...path,
  },
  tlsKey: { env: "LAPSE_TLS_KEY", flag: "--tls-key <file>", help: "its private key", ...path },
  tlsClientCa: {
    env: "LAPSE_TLS_CLIENT_CA",
    flag: "--tls-client-ca <file>",
    help: "require client certificates from this authority",
    ...path,
  },
  maxRequestsPerSecond: {
    env: "LAPSE_MAX_REQUESTS_PER_SECOND",
    flag: "--max-requests-per-second <count>",
    help: "for each key, on each replica",
    fallback: "20000",
    ...wholeNumber(1, 1e9),
  },
  maxStreams: {
    env: "LAPSE_MAX_STREAMS",
    flag: "--max-streams <count>",
    help: "open streams for each key, on each replica",
    fallback: "2000",
    ...wholeNumber(1, 1e9),
  },
  maxLiveSubscriptions: {
    env: "LAPSE_MAX_LIVE_SUBSCRIPTIONS",
    flag: "--max-live-subscriptions <count>",
    help: "for each workspace",
    fallback: "10000000",
    ...wholeNumber(1, 1e9),
  },
  logLevel: {
    env: "LAPSE_LOG_LEVEL",
    flag: "--log-level <level>",
    help: "debug also logs each call",
    fallback: "info",
    ...oneOf("debug", "info", "warn", "error", "silent"),
  },
} as const satisfies Record<string, Setting<unknown>>;

type Table = typeof SETTINGS;

export type Settings = {
  [Name in keyof Table]: Table[Name] extends { fallback: string }
    ? NonNullable<ReturnType<Table[Name]["parse"]>>
    : ReturnType<Table[Name]["parse"]>;
};

/** A flag wins over the environment, where an empty value counts as unset. `flags` is keyed like SETTINGS. */
export function readSettings(env: NodeJS.ProcessEnv, flags: Record<string, string | undefined> = {}): Settings {
  const entries = Object.entries<Setting<unknown>>(SETTINGS).map(([name, setting]) => {
    const text = flags[name] ?? (env[setting.env]?.trim() || setting.fallback);
    if (text === undefined) return [name, undefined];
    const value = text === "" ? undefined : setting.parse(text);
    if (value !== undefined) return [name, value];
    const where = flags[name] === undefined ? setting.env : setting.flag?.split(" ")[0];
    throw new SetupError(`${where} must be ${setting.expects}${setting.secret ? "" : `, not ${quote(text)}`}`);
  });
  return Object.fromEntries(entries);
}
