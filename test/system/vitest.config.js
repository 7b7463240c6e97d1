import base from "../../vitest.config.js";

// These need more than Node: Chromium, and Debian's PgBouncer.
export default { test: { ...base.test, include: ["test/system/*.test.ts"], exclude: [] } };
