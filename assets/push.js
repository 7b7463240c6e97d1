const form = document.querySelector("#push");

async function subscribe() {
  if (!("PushManager" in window) || !navigator.serviceWorker)
    throw new Error("this browser needs HTTPS for push, or has none");
  const registration = await navigator.serviceWorker.register("/assets/push-worker.js");
  const worker = registration.installing ?? registration.waiting;
  while (worker && !["activated", "redundant"].includes(worker.state)) {
    await new Promise((resolve) => worker.addEventListener("statechange", resolve, { once: true }));
  }
  const { endpoint, keys } = (
    await registration.pushManager.subscribe({ userVisibleOnly: true, applicationServerKey: form.dataset.key })
  ).toJSON();
  for (const [name, value] of Object.entries({ endpoint, ...keys })) {
    form.append(Object.assign(document.createElement("input"), { type: "hidden", name, value }));
  }
  form.submit();
}

form?.addEventListener("submit", (event) => {
  event.preventDefault();
  subscribe().catch((error) => {
    form.querySelector("output").textContent = `Push could not be turned on: ${error.message}`;
  });
});
