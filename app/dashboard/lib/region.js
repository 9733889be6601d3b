// A part of the page that is filled from the API, with its waiting and error states.

import { Problem } from "./api.js";
import { fill, html } from "./dom.js";
import { KEY_CHANGED, keyAdvice, keyForm } from "./key.js";
import { button, message } from "./widgets.js";

export class Region {
  #latest = new AbortController();

  constructor(className = "") {
    this.element = html("div", { class: `region ${className}` });
  }

  /** Shows this, and abandons any load in progress. */
  show(...content) {
    this.#latest.abort();
    this.#latest = new AbortController();
    this.#put(content);
  }

  /** Shows what `make(signal)` gives, unless a later call has overtaken it. The old content fades meanwhile. */
  async load(make, onShown = () => {}) {
    this.#latest.abort();
    this.#latest = new AbortController();
    const { signal } = this.#latest;
    this.element.ariaBusy = "true";
    try {
      const content = await make(signal);
      if (signal.aborted) return;
      this.#put(content);
      onShown();
    } catch (error) {
      if (signal.aborted) return;
      if (!(error instanceof Problem)) reportError(error);
      const retry = () => this.element.isConnected && this.load(make, onShown);
      if (needsKey(error)) addEventListener(KEY_CHANGED, retry, { signal });
      this.#put(failure(error, retry));
    }
  }

  /** Keeps the keyboard's place: on the control with the same id if there is one, else at the top of the region. */
  #put(content) {
    const focused = this.element.contains(document.activeElement) ? document.activeElement : null;
    fill(this.element, content).ariaBusy = null;
    if (!focused) return;
    this.element.tabIndex = -1;
    (document.getElementById(focused.id) ?? this.element).focus({ preventScroll: true });
  }
}

const needsKey = (error) => error.status === 401 || error.status === 403;

function failure(error, retry) {
  const detail = html("p", {}, error.message);
  if (needsKey(error)) return message("warning", "A key is needed", detail, keyForm(), keyAdvice());
  if (error.status >= 400 && error.status < 500) return message("error", "The request was refused", detail);
  return message("error", "Something went wrong", detail, button("Try again", retry));
}
