import { consoleView } from "./console/view.js";
import { databasesView } from "./databases/view.js";
import { byId } from "./lib/dom.js";
import { overviewView } from "./overview/view.js";
import { queriesView } from "./queries/view.js";
import { reportView } from "./report/view.js";
import { monitorService } from "./service/monitor.js";
import { locked } from "./service/token.js";
import { listenForKeys } from "./shell/keys.js";
import { mountNotice } from "./shell/notice.js";
import { startRouter } from "./shell/router.js";
import { askForToken } from "./shell/token-dialog.js";
import { mountTools } from "./shell/tools.js";

const queryConsole = consoleView();

mountTools(byId("tools"));
mountNotice(byId("notice"));
startRouter(byId("views"), [
  [/^#\/console(?:\?(.*))?$/, queryConsole],
  [/^#\/queries$/, queriesView()],
  [/^#\/queries\/([\w-]+)$/, reportView(queryConsole.open)],
  [/^#\/databases$/, databasesView(queryConsole.open)],
  [/^/, overviewView()],
]);
listenForKeys(queryConsole.open);
locked.watch((isLocked) => isLocked && askForToken());
monitorService();
