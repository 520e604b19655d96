// For the sign-in and confirmation pages in front of Supabase Auth. It picks up what the
// server cannot see: tokens in the URL's fragment, and a session that has only its refresh cookie.
(() => {
  "use strict";

  const csrfCookie = "signet_csrf";
  const script = /** @type {HTMLScriptElement} */ (document.currentScript);
  const confirmAt = new URL("../confirm", script.src).pathname;
  const refreshAt = new URL("../refresh", script.src).pathname;
  const fragment = new URLSearchParams(location.hash.slice(1));
  const form = document.querySelector("form#arrival");

  /** @returns {string} the address that the access token claims, which the server checks */
  const claimedAddress = () => {
    try {
      const payload = (fragment.get("access_token") ?? "").split(".")[1].replaceAll("-", "+").replaceAll("_", "/");
      return String(JSON.parse(new TextDecoder().decode(Uint8Array.from(atob(payload), (c) => c.charCodeAt(0)))).email ?? "");
    } catch {
      return "";
    }
  };

  /** @param {HTMLFormElement} form */
  const askToConfirm = (form) => {
    history.replaceState(null, "", location.pathname + location.search); // keeps the tokens out of the history
    const fields = { refresh_token: fragment.get("refresh_token") ?? "", email: claimedAddress() };
    if (!fields.refresh_token || !fields.email) {
      location.replace(`${confirmAt}?error_code=${encodeURIComponent(fragment.get("error_code") ?? "no_tokens")}`);
      return;
    }
    for (const [name, value] of Object.entries(fields)) {
      form.append(Object.assign(document.createElement("input"), { type: "hidden", name, value }));
    }
    form.querySelector("button")?.append(` as ${fields.email}`);
    form.hidden = false;
  };

  const resume = async () => {
    const { ok } = await fetch(`${refreshAt}?if_spent`, { method: "POST" });
    if (ok) location.replace(`${refreshAt}${location.search}&if_spent`); // which checks return_to
  };

  if (form instanceof HTMLFormElement) {
    askToConfirm(form);
  } else if (fragment.has("refresh_token") || fragment.has("error_code")) {
    location.replace(confirmAt + location.search + location.hash);
  } else if (location.search.includes("return_to=") && !`; ${document.cookie}`.includes(`; ${csrfCookie}=`)) {
    resume().catch(() => {}); // the form is still there
  }
})();
