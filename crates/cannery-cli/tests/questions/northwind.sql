-- What are the first order lines worth, before and after the discount?
SELECT order_id, product_id, unit_price * quantity, unit_price * quantity * (1 - discount) FROM order_details ORDER BY 1, 2 LIMIT 20;
-- Which orders are the largest?
SELECT order_id, sum(unit_price * quantity * (1 - discount)) AS worth FROM order_details GROUP BY order_id ORDER BY worth DESC LIMIT 10;
-- What has to be ordered again?
SELECT product_name, reorder_level - units_in_stock - units_on_order AS short FROM products
WHERE units_in_stock + units_on_order <= reorder_level AND NOT discontinued ORDER BY product_id;
-- What is the stock of each category worth?
SELECT category_name, description, sum(unit_price * units_in_stock) FROM categories NATURAL JOIN products GROUP BY category_id ORDER BY 1;
-- Which orders left late, and by how many days?
SELECT order_id, julianday(shipped_date) - julianday(required_date) AS days FROM orders WHERE shipped_date > required_date ORDER BY days DESC, 1;
-- What share of each employee's orders left late?
SELECT last_name, count(*), round(100.0 * sum(shipped_date > required_date) / count(*), 1)
FROM employees e JOIN orders o ON o.employee_id = e.employee_id GROUP BY e.employee_id ORDER BY 1;
-- How old was each employee when hired?
SELECT title_of_courtesy || ' ' || last_name, strftime('%Y', hire_date) - strftime('%Y', birth_date)
    - (strftime('%m-%d', hire_date) < strftime('%m-%d', birth_date)) FROM employees ORDER BY employee_id;
-- Who reports to whom?
SELECT e.last_name, ifnull(boss.last_name, 'nobody') FROM employees e LEFT JOIN employees boss ON boss.employee_id = e.reports_to
ORDER BY boss.last_name NULLS LAST, 1;
-- Who was hired before their boss?
SELECT e.last_name FROM employees e JOIN employees boss ON boss.employee_id = e.reports_to AND e.hire_date < boss.hire_date ORDER BY 1;
-- What was sold in each quarter?
SELECT strftime('%Y', order_date) || ' Q' || ((strftime('%m', order_date) + 2) / 3) AS quarter, sum(unit_price * quantity)
FROM orders JOIN order_details USING (order_id) GROUP BY quarter ORDER BY quarter;
-- How did each year compare with the one before?
WITH years AS (SELECT CAST(strftime('%Y', order_date) AS INT) AS year, sum(freight) AS freight FROM orders GROUP BY 1)
SELECT y.year, y.freight - earlier.freight FROM years y LEFT JOIN years earlier ON earlier.year = y.year - 1 ORDER BY 1;
-- Where did freight cost most in the last twelve months?
SELECT ship_country, avg(freight) AS mean FROM orders WHERE date(order_date) > (SELECT date(max(order_date), '-1 year') FROM orders)
GROUP BY ship_country ORDER BY mean DESC LIMIT 3;
-- Who never ordered?
SELECT company_name FROM customers c WHERE NOT EXISTS (SELECT 1 FROM orders o WHERE o.customer_id = c.customer_id) ORDER BY 1;
-- Who never ordered from the fourth employee?
SELECT c.customer_id FROM customers c LEFT JOIN orders o ON o.customer_id = c.customer_id AND o.employee_id = 4 WHERE o.order_id IS NULL ORDER BY 1;
-- Which products cost more than the average of their category?
SELECT product_name FROM products p WHERE unit_price > (SELECT avg(unit_price) FROM products WHERE category_id = p.category_id) ORDER BY 1;
-- Which are the two dearest products of each category?
SELECT category_id, product_name FROM products p
WHERE product_id IN (SELECT product_id FROM products WHERE category_id = p.category_id ORDER BY unit_price DESC, product_id LIMIT 2) ORDER BY 1, 2;
-- In which countries are there customers or suppliers?
SELECT country FROM customers WHERE country IS NOT NULL UNION SELECT country FROM suppliers ORDER BY country;
-- How many of each are there, by country?
WITH buying AS (SELECT country, count(*) AS n FROM customers WHERE country <> '' GROUP BY 1), selling AS (SELECT country, count(*) AS n FROM suppliers GROUP BY 1)
SELECT country, coalesce(buying.n, 0), coalesce(selling.n, 0) FROM buying FULL JOIN selling USING (country) ORDER BY country;
-- How many customers are small, middling and large?
SELECT CASE WHEN total < 5000 THEN 'small' WHEN total < 20000 THEN 'middling' ELSE 'large' END AS size, count(*)
FROM (SELECT sum(unit_price * quantity) AS total FROM orders JOIN order_details USING (order_id) GROUP BY customer_id) AS totals
GROUP BY size ORDER BY min(total);
-- Who ordered twice within three days?
SELECT a.customer_id, a.order_id, b.order_id FROM orders a JOIN orders b
ON b.customer_id = a.customer_id AND b.order_id > a.order_id AND julianday(b.order_date) - julianday(a.order_date) <= 3 ORDER BY 2, 3;
-- Which was the first order to each country?
SELECT o.ship_country, o.order_id, date(o.order_date) FROM orders o
JOIN (SELECT ship_country, min(order_id) AS first FROM orders GROUP BY 1) f ON f.first = o.order_id ORDER BY 1;
-- Which orders have two large lines of one quantity?
SELECT DISTINCT order_id FROM order_details WHERE quantity >= 50 GROUP BY order_id, quantity HAVING count(*) > 1 ORDER BY 1;
-- Which products are most often bought together?
SELECT p.product_name, q.product_name, count(*) AS orders FROM order_details a, order_details b, products p, products q
WHERE a.order_id = b.order_id AND a.product_id < b.product_id AND p.product_id = a.product_id AND q.product_id = b.product_id
GROUP BY p.product_id, q.product_id ORDER BY orders DESC, 1, 2 LIMIT 5;
-- How far below today's price was each of the first products sold?
SELECT product_name, max(abs(p.unit_price - d.unit_price)), min(min(p.unit_price, d.unit_price))
FROM products p JOIN order_details d USING (product_id) WHERE product_id < 10 GROUP BY product_id ORDER BY 1;
-- What are the contacts' last names?
SELECT substr(contact_name, instr(contact_name, ' ') + 1) AS name, upper(city), length(city) FROM customers
WHERE country IN ('Sweden', 'Mexico', 'Germany') ORDER BY name, customer_id;
-- What are the British phone numbers, as digits?
SELECT replace(replace(replace(ltrim(phone, '('), ')', ''), ' ', ''), '-', '') FROM customers WHERE country = 'UK' ORDER BY 1;
-- Which orders went to another city than the customer's own?
SELECT DISTINCT company_name, city, ship_city FROM orders JOIN customers USING (customer_id) WHERE ship_city IS NOT city ORDER BY 1, 3;
-- How many orders, customers and countries has each shipper?
SELECT company_name, count(*), count(DISTINCT customer_id), count(DISTINCT ship_country), total(freight)
FROM shippers JOIN orders ON ship_via = shipper_id GROUP BY shipper_id ORDER BY 1;
-- Who sold most in each year?
WITH sales AS (SELECT strftime('%Y', order_date) AS year, employee_id, sum(quantity) AS units FROM orders JOIN order_details USING (order_id) GROUP BY 1, 2)
SELECT year, last_name, units FROM sales JOIN employees USING (employee_id)
WHERE units = (SELECT max(units) FROM sales best WHERE best.year = sales.year) ORDER BY year;
-- Who bought every product of the first supplier?
SELECT company_name FROM customers c WHERE NOT EXISTS (SELECT 1 FROM products p WHERE supplier_id = 1 AND NOT EXISTS (
    SELECT 1 FROM orders o JOIN order_details d USING (order_id) WHERE o.customer_id = c.customer_id AND d.product_id = p.product_id)) ORDER BY 1;
-- How many territories of each region has nobody?
SELECT trim(region_description), count(*), sum((employee_id IS NULL) IS TRUE)
FROM (regions JOIN territories USING (region_id)) LEFT JOIN employee_territories USING (territory_id) GROUP BY region_id ORDER BY 1;
-- How often did each shipper serve each of the Nordic countries, even if never?
SELECT s.company_name, n.column1, (SELECT count(*) FROM orders WHERE ship_via = s.shipper_id AND ship_country = n.column1)
FROM shippers s CROSS JOIN (VALUES ('Norway'), ('Iceland'), ('Finland')) n ORDER BY 1, 2;
-- In which weeks, counted from their Mondays, were most orders taken?
SELECT date(order_date, 'weekday 0', '-6 days') AS monday, count(*) FROM orders GROUP BY monday ORDER BY 2 DESC, 1 LIMIT 5;
-- Which products are gone, and what was each sold in?
SELECT product_name, iif(discontinued, 'gone', 'sold'), CAST(quantity_per_unit AS INTEGER) FROM products WHERE discontinued = 1 OR units_in_stock = 0 ORDER BY 1;
