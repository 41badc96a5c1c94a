/**
 * @typedef {object} View
 * @property {string} title
 * @property {string} link The navigation's link that it belongs under.
 * @property {HTMLElement} element
 * @property {(argument: string, leaving: AbortSignal) => void} [enter]
 */

/**
 * Routes live in the fragment, so that relative URLs hold under any path prefix.
 * Views stay in the page, so that a query or an upload goes on behind another view.
 * @param {HTMLElement} container
 * @param {[RegExp, View][]} routes The first match wins; its group is the view's argument.
 */
export function startRouter(container, routes) {
  let visit = new AbortController();

  function route() {
    const match = routes.find(([pattern]) => pattern.test(location.hash));
    if (!match) return;
    const [pattern, view] = match;
    visit.abort();
    visit = new AbortController();
    for (const [, other] of routes) other.element.hidden = other !== view;
    for (const link of document.querySelectorAll(".masthead nav a")) {
      link.ariaCurrent = link.getAttribute("href") === view.link ? "page" : null;
    }
    document.title = `${view.title} · pathfork`;
    view.enter?.(pattern.exec(location.hash)?.[1] ?? "", visit.signal);
  }

  container.replaceChildren(...routes.map(([, view]) => view.element));
  addEventListener("hashchange", () => {
    route();
    scrollTo(0, 0);
    const shown = routes.find(([, view]) => !view.element.hidden)?.[1].element;
    if (!shown?.contains(document.activeElement)) shown?.querySelector("h1")?.focus({ preventScroll: true });
  });
  route();
}

/** Shows the view before it returns, so that the caller can move focus into it. @param {string} hash */
export function navigate(hash) {
  if (location.hash === hash) return;
  history.pushState(null, "", hash);
  dispatchEvent(new HashChangeEvent("hashchange"));
}
