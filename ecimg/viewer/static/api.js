// Asking the server.

const STOPPED = { problem: "The viewer has stopped. Run `ecimg view` on this map to see it again." };

async function answer(address, options) {
  try {
    return await (await fetch(address, options)).json();
  } catch {
    return STOPPED;
  }
}

export function ask(route, query) {
  const given = Object.entries(query).filter(([, value]) => value !== null);
  return answer(`api/${route}?${new URLSearchParams(given)}`);
}

export function send(route, content) {
  const headers = { "Content-Type": "application/json", "X-Ecimg-Token": document.querySelector("meta[name=token]").content };
  return answer(`api/${route}`, { method: "POST", headers, body: JSON.stringify(content) });
}

/** A way to ask that has one request out at a time, and skips to the latest wish. */
export function feed(route, use) {
  let wish, sent, busy;
  return async (query, version) => {
    wish = JSON.stringify([query, version]);
    if (busy) return;
    busy = true;
    try {
      while (sent !== wish) {
        sent = wish;
        const [asked] = JSON.parse(sent);
        const answered = await ask(route, asked);
        use(answered, asked);
      }
    } finally {
      busy = false;
    }
  };
}
