import { chromium } from "playwright-core";
import { expect, onTestFinished } from "vitest";

/** Real Chromium, which can resolve no name. The test fails on a script error, a CSP violation or an outside request. */
export async function openBrowser(lapse, options = {}) {
  const browser = await chromium.launch({
    executablePath: process.env.CHROMIUM_PATH ?? "/usr/bin/chromium",
    args: ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"],
  });
  const baseURL = `http://${lapse.server.httpAddress}`;
  const page = await browser.newPage({ baseURL, viewport: { width: 1240, height: 900 }, ...options });
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => /Content.Security.Policy/i.test(message.text()) && faults.push(message.text()));
  page.on("request", (request) => request.url().startsWith("http://127.0.0.1:") || faults.push(request.url()));
  onTestFinished(async () => {
    await browser.close();
    expect(faults).toEqual([]);
  });
  return {
    page,
    shows: (text) =>
      expect
        .poll(() =>
          page
            .locator("body")
            .innerText()
            .catch(() => ""),
        )
        .toMatch(text),
    press: (name) => page.getByRole("button", { name, exact: true }).click(),
    /** With SCREENSHOTS set to a directory. */
    photograph: (name) =>
      process.env.SCREENSHOTS && page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png`, fullPage: true }),
  };
}
