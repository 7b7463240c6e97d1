import { once } from "node:events";
import { simpleParser } from "mailparser";
import { SMTPServer } from "smtp-server";
import { onTestFinished } from "vitest";

/** A real SMTP server on loopback. While `refusing`, it answers 451. */
export async function startMailbox() {
  const mailbox = { mails: [], refusing: false };
  const server = new SMTPServer({
    disabledCommands: ["STARTTLS"],
    allowInsecureAuth: true,
    disableReverseLookup: true,
    closeTimeout: 100,
    onAuth: ({ username, password }, _session, done) => done(null, { user: password === "hush" && username }),
    async onData(stream, { envelope }, done) {
      const mail = await simpleParser(stream);
      if (mailbox.refusing) return done(Object.assign(new Error("try later"), { responseCode: 451 }));
      mailbox.mails.push({ ...mail, recipients: envelope.rcptTo.map(({ address }) => address) });
      done();
    },
  }).on("error", () => {});
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close());
  return Object.assign(mailbox, {
    env: { LAPSE_SMTP_URL: `smtp://lapse:hush@127.0.0.1:${server.server.address().port}` },
  });
}
