// Runs before MLflow's UI. That applies a saved view only as it starts, and only if the address
// holds no filter; then it adds one. So an address with a view is cut back to the view's link.
{
  const link = () => {
    const [route, query] = location.hash.split("?");
    const given = new URLSearchParams(query);
    if (!given.has("viewStateShareKey")) return null;
    const kept = ["workflowType", "compareRunsMode", "viewStateShareKey"];
    return `${route}?${new URLSearchParams([...given].filter(([key]) => kept.includes(key)))}`;
  };
  if (!location.hash) location.replace("pot/");
  if (link()) history.replaceState(history.state, "", link());
  addEventListener("popstate", (event) => {
    if (link()) {
      event.stopImmediatePropagation();
      location.reload();
    }
  });
}
