
// A saved page, whose scenes are there from the start.

const player = new Player(() => address.write({ scene: player.scene, step: player.step }));
const followLink = () => player.go(address.read().get("scene"), address.read().get("step"));
player.load();
followLink();
addEventListener("hashchange", followLink);
