/** Follows the system's theme until the button is pressed, and then remembers the choice. */
export function followTheme(button: HTMLElement, onChange: () => void): void {
  const system = matchMedia('(prefers-color-scheme: dark)');
  const root = document.documentElement;
  const apply = (): void => {
    root.dataset.theme = localStorage.getItem('theme') ?? (system.matches ? 'dark' : 'light');
    onChange();
  };
  system.addEventListener('change', apply);
  button.addEventListener('click', () => {
    const wantsDark = root.dataset.theme !== 'dark';
    if (wantsDark === system.matches) localStorage.removeItem('theme');
    else localStorage.setItem('theme', wantsDark ? 'dark' : 'light');
    apply();
  });
  apply();
}
