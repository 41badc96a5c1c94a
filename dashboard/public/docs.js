// Renders the specification with Swagger UI, which the page has loaded as a global.

/** @type {(options: Record<string, unknown>) => unknown} */
const render = Reflect.get(window, "SwaggerUIBundle");

render({
  url: "openapi.yaml",
  dom_id: "#specification",
  deepLinking: true,
  // By default it sends the specification's address to a service on the internet.
  validatorUrl: null,
});
