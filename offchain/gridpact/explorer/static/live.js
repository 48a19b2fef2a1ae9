// Keeps the page up to date in place, so that the reader's position stays.
const PAUSE_MS = 1500;
let shown = null;

async function update() {
  const busy = document.activeElement.matches("input") || !getSelection().isCollapsed;
  if (!document.hidden && !busy) {
    try {
      const text = await (await fetch(location.href)).text();
      if (text !== shown) {
        const page = new DOMParser().parseFromString(text, "text/html");
        // Parts that have not changed are left alone, and so keep their focus and what was typed.
        for (const id of ["top", "alerts", "view"]) {
          replace(document.getElementById(id), page.getElementById(id));
        }
        document.title = page.title;
        shown = text;
      }
      document.getElementById("offline").hidden = true;
    } catch {
      document.getElementById("offline").hidden = false;
    }
  }
  setTimeout(update, PAUSE_MS);
}

function replace(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.children.length !== fresh.children.length) return old.replaceWith(fresh);
  const parts = [...fresh.children];
  [...old.children].forEach((part, i) => part.isEqualNode(parts[i]) || part.replaceWith(parts[i]));
}

setTimeout(update, PAUSE_MS / 3);
