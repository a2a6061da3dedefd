
// What the two tabs share.

const TABS = ["simulator", "files"];
let tab = TABS[0];

function showTab(name) {
  tab = TABS.includes(name) ? name : TABS[0];
  for (const each of TABS) {
    byId(each).hidden = each !== tab;
    byId(`${each}-tab`).setAttribute("aria-selected", each === tab);
  }
}

// Gives the response, or throws an Error whose message is fit to show.
async function post(path, body) {
  let response;
  try {
    response = await fetch(path, { method: "POST", body });
  } catch {
    throw new Error("the request did not get through; is bwca-lab serve still running?");
  }
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

// Each call starts a job, and gives a function that says whether that job is still the newest.
function newestOnly() {
  let newest = 0;
  return () => {
    const own = ++newest;
    return () => own === newest;
  };
}
