// Light or dark: as the system has it, until the button chooses. Runs before the first paint.
{
  const system = matchMedia("(prefers-color-scheme: dark)");
  const systemTheme = () => (system.matches ? "dark" : "light");
  let chosen = null;
  try {
    chosen = localStorage.getItem("gridcast-theme");
  } catch {} // storage may be forbidden; the choice then lasts until the page closes

  const apply = () => {
    document.documentElement.dataset.theme = chosen || systemTheme();
    dispatchEvent(new Event("themechange"));
  };
  system.addEventListener("change", apply);
  addEventListener("click", (event) => {
    if (event.target.id !== "theme") return;
    const other = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
    chosen = other === systemTheme() ? "" : other;
    apply();
    try {
      localStorage.setItem("gridcast-theme", chosen);
    } catch {}
  });
  apply();
}
