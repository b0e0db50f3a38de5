// The keyboard. A key that is held down repeats only what cannot get louder.

const REPEATING = ["arrowleft", "arrowright", "arrowdown", "+", "=", "-"];

// Each table maps a key, in lower case, to what it does.
export function bindKeys(plain, withControl) {
  document.onkeydown = (event) => {
    const [key, { type }, control] = [event.key.toLowerCase(), event.target, event.ctrlKey || event.metaKey];
    const action = (control ? withControl : plain)[key];
    const forControl = ["text", "select-one"].includes(type) || (type === "range" && /^(arrow|home)/.test(key));
    if (!action || event.altKey || (forControl && key !== " " && (!control || type === "text"))) return;
    event.preventDefault();
    if (!event.repeat || REPEATING.includes(key)) action(event);
  };
  // Else Space would also press the button that was last clicked, and a menu would keep the keys.
  document.onkeyup = (event) => {
    if (event.key === " ") event.preventDefault();
  };
  document.addEventListener("change", ({ target }) => target.type === "select-one" && target.blur());
}
