export default {
  test: {
    include: ["test/**/*.test.ts"],
    exclude: ["test/system/**"],
    globalSetup: "test/support/global-setup.ts",
    // Generous: these only end a test that hangs.
    testTimeout: 120_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 30_000, interval: 20 } },
    maxWorkers: 3,
    // Tests share no state but the Postgres server, so modules are loaded once for each worker.
    isolate: false,
  },
};
