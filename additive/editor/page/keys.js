// The keyboard. A key that is held down repeats only what cannot get louder.

const REPEATING = ["arrowleft", "arrowright", "arrowdown", "+", "=", "-"];

// Each table maps a key, in lower case, to what it does.
export function bindKeys(plain, withControl) {
  document.onkeydown = (event) => {
    const key = event.key.toLowerCase();
    const { type } = event.target;
    const control = event.ctrlKey || event.metaKey;
    const action = (control ? withControl : plain)[key];
    const movesControl = !control && key !== " " && (type === "select-one" || (type === "range" && /^(arrow|home)/.test(key)));
    if (!action || event.altKey || type === "text" || movesControl) return;
    event.preventDefault();
    if (!event.repeat || REPEATING.includes(key)) action(event);
  };
  // Else Space would also press the button that was last clicked, and a menu would keep the keys.
  document.onkeyup = (event) => {
    if (event.key === " " && event.target.type !== "text") event.preventDefault();
  };
  document.addEventListener("change", ({ target }) => target.type === "select-one" && target.blur());
}
