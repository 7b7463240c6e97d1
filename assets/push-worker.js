self.addEventListener("push", (event) => {
  const { summary, notice_id: tag, subscription_id: id } = event.data.json();
  event.waitUntil(self.registration.showNotification("Lapse", { body: summary, tag, data: id }));
});

self.addEventListener("notificationclick", (event) => {
  event.notification.close();
  event.waitUntil(self.clients.openWindow(`/subscriptions/-?${new URLSearchParams({ id: event.notification.data })}`));
});
