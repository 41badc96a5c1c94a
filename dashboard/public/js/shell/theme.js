import { stored } from "../lib/stored.js";

const chosenTheme = stored("localStorage", "pathfork.theme");

chosenTheme.watch((theme) => (document.documentElement.dataset.theme = theme));

/** Going back to the system's theme forgets the choice, so that the page follows the system again. */
export function toggleTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  const next = (chosenTheme.value || system) === "dark" ? "light" : "dark";
  chosenTheme.value = next === system ? "" : next;
}
