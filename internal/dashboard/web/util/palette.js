const colours = 8;

/**
 * Returns the CSS class that gives an element its region's colour.
 * @param {number} region
 */
export function regionClass(region) {
  return `region-${region % colours}`;
}

/**
 * Reads a colour of the theme, for a canvas.
 * @param {string} name
 * @returns {[red: number, green: number, blue: number]}
 */
export function themeColour(name) {
  const hex = getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
  const rgb = parseInt(hex.slice(1), 16);
  return [rgb >> 16, (rgb >> 8) & 255, rgb & 255];
}

export function regionColours() {
  return Array.from({ length: colours }, (_, region) => themeColour(regionClass(region)));
}

/**
 * @param {() => void} redraw
 * @param {AbortSignal} signal
 */
export function onThemeChange(redraw, signal) {
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw, { signal });
}
