BEGIN TRANSACTION;
CREATE TABLE accounts (account TEXT PRIMARY KEY, json TEXT NOT NULL, checksum INTEGER);
INSERT INTO "accounts" VALUES('a1','{"account":{"name":"Main","venue":"phemex","id":"a1","paper":false,"testnet":true,"demo":false,"rest_url":"http://127.0.0.1:33575","ws_url":"ws://127.0.0.1:33575/ws","options":{}},"key_id":"phemex:b2808723c00a681f2585"}',1086983530);
CREATE TABLE fills (
    number INTEGER PRIMARY KEY AUTOINCREMENT, account TEXT NOT NULL, pair TEXT NOT NULL, order_id TEXT NOT NULL,
    id TEXT NOT NULL, time INTEGER NOT NULL, json TEXT NOT NULL, checksum INTEGER, UNIQUE (account, pair, order_id, id));
INSERT INTO "fills" VALUES(1,'a1','BTC-USDT','1a455137-b8a7-427c-b014-56a175da043e','9ae19c6a-d315-4499-b6ef-ab689cef209a',1797835744024627489,'{"id":"9ae19c6a-d315-4499-b6ef-ab689cef209a","order_id":"1a455137-b8a7-427c-b014-56a175da043e","pair":"BTC-USDT","side":"buy","price":"60000.50000000","quantity":"0.00500000","value":"300.00250000","fee":"0.00000500","fee_currency":"BTC","time":1797835744024627489,"client_id":"be340609-4fe8-4df8-b92e-74d1bbb7b39a","maker":true,"market_wide":false}',3513480899);
INSERT INTO "fills" VALUES(2,'a1','BTC-USDT','74b6a2d1-4ea7-4109-a0c8-71a1ef3edb49','e9c13cb8-8bff-4e3d-bcb8-c5f1f6c7332a',1797835744063832744,'{"id":"e9c13cb8-8bff-4e3d-bcb8-c5f1f6c7332a","order_id":"74b6a2d1-4ea7-4109-a0c8-71a1ef3edb49","pair":"BTC-USDT","side":"buy","price":"65001.00000000","quantity":"0.01000000","value":"650.01000000","fee":"0.00001000","fee_currency":"BTC","time":1797835744063832744,"client_id":"d0b71643-fd89-4aee-a92a-26581f263808","maker":false,"market_wide":false}',2066354438);
INSERT INTO "fills" VALUES(3,'a1','SOL-USDT','1','1',1797835744087760510,'{"id":"1","order_id":"1","pair":"SOL-USDT","side":"buy","price":"150","quantity":"1","value":"150","fee":"0","fee_currency":"USDT","time":1797835744087760510,"client_id":"","maker":null,"market_wide":false}',947329031);
INSERT INTO "fills" VALUES(4,'a1','SOL-USDT','2','1',1797835744087760511,'{"id":"1","order_id":"2","pair":"SOL-USDT","side":"sell","price":"150","quantity":"1","value":"150","fee":"0.002","fee_currency":"BTC","time":1797835744087760511,"client_id":"","maker":null,"market_wide":false}',2012787057);
CREATE TABLE losses (
    account TEXT NOT NULL, pair TEXT NOT NULL, order_id TEXT NOT NULL, id TEXT NOT NULL, time INTEGER NOT NULL,
    noticed INTEGER NOT NULL);
INSERT INTO "losses" VALUES('a1','ETH-USDT','9','f9',1700000000000000000,1700000060000000000);
CREATE TABLE orders (
    account TEXT NOT NULL, key TEXT NOT NULL, pair TEXT NOT NULL, id TEXT NOT NULL, created INTEGER NOT NULL,
    ours INTEGER NOT NULL, finished INTEGER NOT NULL, json TEXT NOT NULL, checksum INTEGER, parent TEXT, UNIQUE (account, key));
INSERT INTO "orders" VALUES('a1','be340609-4fe8-4df8-b92e-74d1bbb7b39a','BTC-USDT','1a455137-b8a7-427c-b014-56a175da043e',1797835744008502752,1,0,'{"key":"be340609-4fe8-4df8-b92e-74d1bbb7b39a","terms":{"pair":"BTC-USDT","side":"buy","type":"limit","quantity":"0.02000000","amount":null,"price":"60000.50000000","stop":null,"time_in_force":"GTC","extras":null},"created":1797835744008502752,"client_id":"be340609-4fe8-4df8-b92e-74d1bbb7b39a","id":"1a455137-b8a7-427c-b014-56a175da043e","state":"partial","filled":"0.00500000","filled_value":"300.00250000","triggered":false,"reason":"","dismissed":false,"untold":false,"reported":1797835744024627489,"version":7,"canceling":false,"amending":null,"child_of":null}',3928726939,NULL);
INSERT INTO "orders" VALUES('a1','d0b71643-fd89-4aee-a92a-26581f263808','BTC-USDT','74b6a2d1-4ea7-4109-a0c8-71a1ef3edb49',1797835744055506310,1,1,'{"key":"d0b71643-fd89-4aee-a92a-26581f263808","terms":{"pair":"BTC-USDT","side":"buy","type":"market","quantity":"0.01000000","amount":null,"price":null,"stop":null,"time_in_force":"GTC","extras":null},"created":1797835744055506310,"client_id":"d0b71643-fd89-4aee-a92a-26581f263808","id":"74b6a2d1-4ea7-4109-a0c8-71a1ef3edb49","state":"filled","filled":"0.01000000","filled_value":"650.01000000","triggered":false,"reason":"","dismissed":false,"untold":false,"reported":1797835744063864473,"version":13,"canceling":false,"amending":null,"child_of":{"parent":"559f2cc421df","role":"entry","number":0,"rung":0}}',1306306776,'559f2cc421df');
INSERT INTO "orders" VALUES('a1','de342400-1642-4d70-8592-243a97e31cf4','BTC-USDT','d9330bc9-d2b6-4ea5-9266-2222d6f84c1b',1797835744071916732,1,0,'{"key":"de342400-1642-4d70-8592-243a97e31cf4","terms":{"pair":"BTC-USDT","side":"sell","type":"stop","quantity":"0.00999000","amount":null,"price":null,"stop":"64000.00000000","time_in_force":"GTC","extras":null},"created":1797835744071916732,"client_id":"de342400-1642-4d70-8592-243a97e31cf4","id":"d9330bc9-d2b6-4ea5-9266-2222d6f84c1b","state":"open","filled":"0","filled_value":"0","triggered":false,"reason":"","dismissed":false,"untold":false,"reported":1797835744080621485,"version":17,"canceling":false,"amending":null,"child_of":{"parent":"559f2cc421df","role":"stop","number":1,"rung":0}}',562729235,'559f2cc421df');
CREATE TABLE parents (
    account TEXT NOT NULL, id TEXT NOT NULL, finished INTEGER NOT NULL, json TEXT NOT NULL, checksum INTEGER,
    UNIQUE (account, id));
INSERT INTO "parents" VALUES('a1','559f2cc421df',0,'{"id":"559f2cc421df","plan":{"kind":"bracket","pair":"BTC-USDT","entry":{"pair":"BTC-USDT","side":"buy","type":"market","quantity":"0.01","amount":null,"price":null,"stop":null,"time_in_force":"GTC","extras":null},"stop":"64000","target":"66000","break_even":"65500"},"created":1797835744045798967,"phase":"running","filled":"0.01000000","held":"0.0099900000","alarm":"Nothing watches the moves of its stop and its target: Tickwise is not running","needs_tickwise":"the moves of its stop and its target","sent":2,"started":1797835744055130685,"entered":true,"gone":"0"}',3180729749);
CREATE TABLE requests (
    account TEXT NOT NULL, id TEXT NOT NULL UNIQUE, parent TEXT NOT NULL, json TEXT NOT NULL, checksum INTEGER);
INSERT INTO "requests" VALUES('a1','r1','559f2cc421df','{"id":"r1","parent":"559f2cc421df","ask":"pause"}',424296782);
CREATE TABLE synced (
    account TEXT NOT NULL, pair TEXT NOT NULL, time INTEGER NOT NULL, clock_offset INTEGER NOT NULL, since INTEGER,
    UNIQUE (account, pair));
INSERT INTO "synced" VALUES('a1','BTC-USDT',1797835743991651585,399839,1797662883967115998);
CREATE INDEX orders_by_age ON orders (account, finished, created);
CREATE INDEX orders_by_id ON orders (account, pair, id);
CREATE INDEX fills_by_number ON fills (account, number);
CREATE INDEX fills_by_id ON fills (account, pair, id);
CREATE INDEX orders_by_parent ON orders (parent) WHERE parent IS NOT NULL;
CREATE INDEX parents_by_state ON parents (account, finished);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('fills',4);
COMMIT;
PRAGMA user_version = 2;
