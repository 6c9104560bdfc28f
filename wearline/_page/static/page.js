// Keeps a list fresh, but not while the tab is hidden or someone is using a form.
// Everything else on the page works without scripts.
const seconds = Number(document.body.dataset.refresh);
const address = new URL(location.href);
address.searchParams.delete("done");
history.replaceState(null, "", address);
if (seconds) {
  setInterval(async () => {
    const inUse = () => document.querySelector("details[open], input:focus");
    if (document.hidden || inUse()) return;
    // A reload while the service is away would leave the browser's own error page for good.
    const away = await fetch("healthz").then((reply) => reply.status === 502, () => true);
    document.getElementById("away").hidden = !away;
    if (!away && !inUse()) location.reload();
  }, seconds * 1000);
}
