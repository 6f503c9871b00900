"""Queries on what players would gain by deviating, and on the regret that learners have left."""

BY_SAMPLE = """
WITH days AS (
    SELECT sc.id AS scenario_id, sc.point, sc.name AS scenario, r.id AS rule_id, r.label AS rule, d.*, c.cost,
        MAX(0, MAX(d.gain) OVER (PARTITION BY d.pricing_id, d.player)) AS hindsight
    FROM inquiry q JOIN scenario sc ON sc.study_id = q.study_id JOIN clearing c ON c.scenario_id = sc.id
    JOIN pricing p ON p.clearing_id = c.id JOIN rule r ON r.id = p.rule_id
    JOIN deviation d ON d.pricing_id = p.id AND d.inquiry_id = q.id WHERE q.id = :inquiry AND c.day <= :last
)
SELECT point, scenario, rule, player, action, AVG(gain) AS gain, AVG(noise) AS noise, AVG(profit) AS profit,
    AVG(COALESCE(load_payment, 0)) AS load_payment, AVG(true_cost) AS true_cost, AVG(hindsight) AS hindsight,
    MIN(least_rsi) AS least_rsi, COUNT(*) AS days, MIN(clearing_gap <= 0.01 + 1e-7 * ABS(cost)) AS is_exact
FROM days GROUP BY scenario_id, rule_id, player, position ORDER BY scenario_id, rule_id, player, position
"""
INQUIRY = """SELECT st.name, st.settings, q.players_by FROM inquiry q JOIN study st ON st.id = q.study_id
WHERE q.id = :inquiry"""
LATEST = """SELECT q.id FROM inquiry q JOIN study st ON st.id = q.study_id WHERE st.name = :study
AND q.id IN (SELECT inquiry_id FROM deviation) ORDER BY q.last_asked DESC LIMIT 1"""
BY_AGENT = """
WITH numbered AS (
    SELECT c.id, c.scenario_id, p.rule_id, ROW_NUMBER() OVER chain AS number,
        COUNT(*) OVER (PARTITION BY c.scenario_id, p.rule_id) AS days
    FROM study st JOIN scenario sc ON sc.study_id = st.id JOIN clearing c ON c.scenario_id = sc.id
    JOIN pricing p ON p.clearing_id = c.id WHERE st.name = :study
    WINDOW chain AS (PARTITION BY c.scenario_id, p.rule_id ORDER BY c.day)
), by_action AS (
    SELECT n.scenario_id, n.rule_id, g.agent, n.days - n.days / 2 AS days, SUM(g.gain) AS gain
    FROM numbered n JOIN agent_gain g ON g.clearing_id = n.id WHERE n.number > n.days / 2
    GROUP BY n.scenario_id, n.rule_id, g.agent, g.action
)
SELECT sc.name AS scenario, r.label AS rule, a.days, MAX(0, MAX(a.gain)) / a.days AS regret
FROM by_action a JOIN scenario sc ON sc.id = a.scenario_id JOIN rule r ON r.id = a.rule_id
GROUP BY sc.id, r.id, a.agent
"""
