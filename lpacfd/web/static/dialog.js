// Asks before something is done, and says so if it then fails.

import { h, patch } from "./dom.js";

/** `act` gets the form's fields. The dialog stays open until it has succeeded. */
export function ask({ title, text, fields, action, act }) {
  const failure = h("p", { class: "error", role: "alert" });
  const confirm = h("button", { class: "primary" }, action);
  async function onsubmit(event) {
    event.preventDefault();
    confirm.disabled = true;
    try {
      await act(event.target.elements);
      dialog.close();
    } catch (error) {
      patch(failure, `That failed: ${error.message}.`);
    }
    confirm.disabled = false;
  }
  const dialog = h("dialog", { class: "card", "aria-labelledby": "dialog-title" },
    h("form", { class: "stack", onsubmit },
      h("h2", { id: "dialog-title" }, title),
      h("p", null, text),
      fields,
      failure,
      h("div", { class: "line" },
        h("button", { type: "button", onclick: () => dialog.close() }, "Cancel"), confirm)));
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
}
