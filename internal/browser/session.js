// @ts-check
// Keeps fetch, HTMX and plain forms working in a Signet session. It adds the CSRF
// token to same-origin requests, and when one is refused for a spent access token
// it refreshes the session and sends it once more. It never sees either token.
(() => {
  "use strict";

  const csrfCookie = "signet_csrf";
  const refreshPath = "/auth/refresh";
  const csrfHeader = "X-CSRF-Token";
  const send = window.fetch.bind(window);

  const csrfToken = () =>
    document.cookie.split("; ").find((c) => c.startsWith(`${csrfCookie}=`))?.slice(csrfCookie.length + 1) ?? "";

  /** @param {string} url */
  const isOurs = (url) => new URL(url, document.baseURI).origin === location.origin;

  /**
   * Whether Signet refused a request before the app saw it, so that it is safe to repeat.
   * @param {number} status
   * @param {string | null} challenge the WWW-Authenticate header
   */
  const isSpent = (status, challenge) =>
    status === 401 && /realm="signet"(?!, error="(?!invalid_token"))/.test(challenge ?? "");

  /** @type {Promise<Response> | undefined} */
  let refreshing;

  /** Refreshes once for all who ask meanwhile. Tabs take turns, so only the first has a token to replace. */
  function refresh() {
    const post = () => send(`${refreshPath}?if_spent`, { method: "POST", headers: { [csrfHeader]: csrfToken() }, keepalive: true });
    refreshing ??= (async () => (navigator.locks ? navigator.locks.request("signet-refresh", post) : post()))()
      .finally(() => { refreshing = undefined; });
    return refreshing;
  }

  /** Tells the page that the session has ended. False if a listener took over. */
  const announceEnd = () => document.dispatchEvent(new Event("signet:signed-out", { bubbles: true, cancelable: true }));

  window.fetch = async (input, init) => {
    if (!isOurs(input instanceof Request ? input.url : String(input))) return send(input, init);
    const request = new Request(input, init);
    if (request.headers.has("Authorization") || request.credentials === "omit") return send(request);
    if (!["GET", "HEAD"].includes(request.method) && !request.headers.has(csrfHeader)) {
      request.headers.set(csrfHeader, csrfToken());
    }

    const response = await send(request.clone());
    if (!isSpent(response.status, response.headers.get("WWW-Authenticate"))) return response;
    const refreshed = await refresh();
    if (refreshed.ok) return send(request);
    if (refreshed.status !== 401) return refreshed.clone(); // an outage is not a sign-out
    announceEnd();
    return response;
  };

  document.addEventListener("submit", ({ target: form, submitter }) => {
    if (!(form instanceof HTMLFormElement) || form.querySelector("[name=csrf_token]")) return;
    /** @param {string} name */
    const attribute = (name) => submitter?.getAttribute(`form${name}`) ?? form.getAttribute(name) ?? "";
    if (attribute("method").toLowerCase() !== "post" || !isOurs(attribute("action"))) return;
    // The field lasts for this submission only: the next may go elsewhere.
    const field = Object.assign(document.createElement("input"), { type: "hidden", name: "csrf_token", value: csrfToken() });
    form.prepend(field);
    setTimeout(() => field.remove());
  }, true);

  /**
   * @typedef {object} HtmxRequest
   * @property {string} verb
   * @property {string} path
   * @property {Element} elt
   * @property {Record<string, string>} headers
   * @property {object} parameters
   * @property {FormData} [formData]
   * @property {Event} [triggeringEvent]
   *
   * @typedef {object} HtmxEvents
   * @property {HtmxRequest} configRequest
   * @property {{elt: Element, issueRequest(confirmed: boolean): void}} confirm
   * @property {{xhr: XMLHttpRequest, target: Element, requestConfig: HtmxRequest}} beforeOnLoad
   *
   * @typedef {{ajax(verb: string, path: string, context: object): Promise<void>}} Htmx
   */

  /**
   * @template {keyof HtmxEvents} Name
   * @param {Name} name
   * @param {(detail: HtmxEvents[Name], event: Event) => void} listener
   */
  const onHtmx = (name, listener) =>
    document.addEventListener(`htmx:${name}`, (event) => listener(/** @type {CustomEvent} */ (event).detail, event));

  /** @type {WeakSet<Element>} the elements whose request is being sent a second time */
  const repeating = new WeakSet();

  onHtmx("configRequest", ({ verb, path, headers }) => {
    if (verb !== "get" && isOurs(path)) headers[csrfHeader] = csrfToken();
  });

  onHtmx("confirm", ({ elt, issueRequest }, event) => {
    if (!repeating.has(elt)) return;
    event.preventDefault(); // the person has confirmed this already
    issueRequest(true);
  });

  onHtmx("beforeOnLoad", async ({ xhr, target, requestConfig: request }, event) => {
    const { htmx } = /** @type {{htmx?: Htmx}} */ (window);
    const source = request.elt;
    if (repeating.delete(source) || !htmx || !isOurs(request.path)) return;
    if (!isSpent(xhr.status, xhr.getResponseHeader("WWW-Authenticate"))) return;
    event.preventDefault();
    const { ok, status } = await refresh().catch(() => Response.error());
    if (ok) {
      repeating.add(source);
      const values = request.formData ?? request.parameters;
      await htmx.ajax(request.verb, request.path, { source, target, values, event: request.triggeringEvent, headers: request.headers })
        .finally(() => repeating.delete(source));
    } else if (status !== 401) {
      source.dispatchEvent(new CustomEvent("htmx:sendError", { bubbles: true, detail: { elt: source, xhr, target } }));
    } else if (announceEnd()) {
      location.assign(`${refreshPath}?return_to=${encodeURIComponent(location.pathname + location.search)}&if_spent`);
    }
  });
})();
